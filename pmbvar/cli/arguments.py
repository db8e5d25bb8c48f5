"""The commands and their options."""

import argparse
from pathlib import Path
from typing import Any, NoReturn

from pmbvar import __version__
from pmbvar.cli.output import tell

PRIORS = {
    "minnesota": "Minnesota",
    "dummy": "DummyObservations",
    "weak": "WeakNIW",
    "uniform-irf": "UniformIRF",
    "sims": "Sims",
    "recursive": "Recursive",
    "recursive-minnesota": "RecursiveMinnesota",
}


class DefaultName(str):
    """A name that the user did not type."""


DEFAULT_PRIOR = DefaultName("minnesota")

# Arguments of read_data, each with the flag of the same name.
READER: dict[str, dict[str, Any]] = {
    "sheet": {"metavar": "NAME", "help": "a workbook's sheet; or write FILE:NAME"},
    "cell_range": {"metavar": "B2:D200", "help": "read only these cells"},
    "date_column": {"metavar": "NAME", "nargs": "+", "help": "the dates, or year and period"},
    "date_format": {"metavar": "FORMAT", "help": "dmy, mdy, months, quarters, excel, ..."},
    "freq": {"metavar": "Y|Q|M|W|D", "help": "one frequency of a file that has several"},
    "start": {"metavar": "DATE", "help": "the first date of a file without dates"},
    "transposed": {"nargs": 0, "const": True, "help": "dates run across the top"},
    "series_column": {"metavar": "NAME", "nargs": "+", "help": "names the series of a long file"},
    "missing": {"metavar": "MARK", "nargs": "+", "help": "further marks for a missing value"},
    "zero": {"metavar": "MARK", "nargs": "+", "help": "marks that stand for zero, such as -"},
    "decimal": {"metavar": "MARK", "help": "the decimal mark"},
    "sep": {"metavar": "MARK", "help": "the separator"},
    "encoding": {"metavar": "NAME", "help": "such as cp1252"},
    "transform": {"nargs": 0, "const": True, "help": "apply FRED-QD or -MD codes"},
}
# The flags that set one of those to False.
NEGATIONS = {
    "date_column": ("--ignore-dates", "number the rows, or date them from --start"),
    "transposed": ("--not-transposed", "dates run down a column"),
}

_EXAMPLES = {
    "demo": ["demo"],
    "fit": [
        "fit macro.csv --lags 4",
        "fit fred.xlsx --columns GDPC1 CPIAUCSL FEDFUNDS --log100 GDPC1 CPIAUCSL --to 2019Q4",
        "fit macro.csv --prior dummy --set tightness=0.1 sum_of_coefficients=1 own_lag.rate=0.9",
        "fit macro.csv --log100 gdp prices --volatility",
        "fit monthly.csv quarterly.csv --log100 ip gdp --aggregated gdp=mean",
        "fit book.xlsx:monthly book.xlsx:quarterly --aggregated gdp=mean",
        "fit a.csv b.csv --for a.csv --names ip --for b.csv --names emp --missing x",
        "fit fiscal.csv --restrict L1.debt=0.99 const=0 --equation debt --sampler nuts",
    ],
    "validate": ["validate", "validate macro.csv --prior minnesota weak --lags 2"],
    "template": ["template minnesota", "template"],
    "dynare": ["dynare model.mod"],
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        if message.startswith("argument --volatility: invalid"):
            message += ". If that is the data file, put it before the options"
        tell("error", f"{message}. See `{self.prog} --help`.")
        self.exit(2)


class _For(argparse.Action):
    """Start the options of one file. They are kept as pairs of that file and a dict."""

    def __call__(self, parser: Any, namespace: Any, values: Any, flag: Any = None) -> None:
        namespace.by_file = [*namespace.by_file, (values, {})]


class _Reading(argparse.Action):
    """Keep an option for the file of the last --for, or before any --for, for all files."""

    def __call__(self, parser: Any, namespace: Any, values: Any, flag: Any = None) -> None:
        options = namespace.by_file[-1][1] if namespace.by_file else vars(namespace)
        earlier = options.get(self.dest)
        if self.dest == "sheet" and earlier not in (None, values):
            tell(
                "warning",
                f"Only the last --sheet is read. For both, write FILE:{earlier} FILE:{values}.",
            )
        if self.dest in ("missing", "zero", "names"):
            values = [*(earlier or []), *values]
        options[self.dest] = self.const if self.nargs == 0 else values


def parser() -> argparse.ArgumentParser:
    """Return the parser of the whole command line."""
    top = _Parser(
        prog="pmbvar",
        description="Bayesian VARs as PyMC models, each checked against its closed form.",
        **_style([lines[0] for lines in _EXAMPLES.values()]),
    )
    top.add_argument("--version", action="version", version=f"pmbvar {__version__}")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str) -> argparse.ArgumentParser:
        return commands.add_parser(
            name, help=summary, description=summary, **_style(_EXAMPLES[name])
        )

    demo = command("demo", "fit a BVAR to US data by both routes, and compare them")
    _add_output(demo, "pmbvar-demo")

    fit = command("fit", "fit a BVAR to a data file, and write draws, tables and plots")
    fit.add_argument("file", type=Path, metavar="FILE", help="CSV, Excel, Stata, Parquet, MATLAB")
    fit.add_argument(
        "more_files", type=Path, nargs="*", metavar="FILE", help="more data, perhaps quarterly"
    )
    _add_model(fit, default=DEFAULT_PRIOR, help="%(choices)s (default: minnesota)")
    add = fit.add_argument_group("results").add_argument
    add(
        "--sampler",
        choices=["exact", "nuts"],
        default="exact",
        help="(default: exact, which is a Markov chain where there is no closed form)",
    )
    add("--stable", action="store_true", help="keep stable draws only; for the exact sampler")
    add("--horizon", type=int, default=20, metavar="N", help="of the responses (default: 20)")
    add("--steps", type=int, default=8, metavar="N", help="of the forecast (default: 8)")
    add(
        "--identify",
        type=Path,
        metavar="FILE.toml",
        help="an identification scheme (default: Cholesky, in the order of --columns)",
    )
    add("--shocks", **_SETTINGS, help="(default: all that are identified)")
    add(
        "--units",
        **_PAIRS,
        help="of series as they are in the file: gdp=log100, log, level, percent, ...",
    )
    _add_output(fit, "FILE-bvar")

    validate = command("validate", "run NUTS and the closed form, and exit with 1 if they differ")
    validate.add_argument(
        "file", type=Path, nargs="?", metavar="FILE", help="by default three US series"
    )
    _add_model(
        validate,
        nargs="+",
        action="extend",
        help="%(choices)s (default: the first four, and a constrained Minnesota)",
    )

    template = command("template", "list the model templates, or copy one to this folder")
    template.add_argument("name", nargs="?", metavar="NAME", help="such as minnesota")

    dynare = command("dynare", "run the BVAR commands of a Dynare .mod file")
    dynare.add_argument("file", type=Path, metavar="FILE.mod")
    dynare.add_argument("--seed", type=int, default=0, help="random seed (default: 0)")
    _add_output(dynare, "FILE-bvar")
    return top


def _style(examples: list[str]) -> dict[str, Any]:
    # Without abbreviations, a new flag cannot change the meaning of an old command line.
    return {
        "epilog": "examples:" + "".join(f"\n  pmbvar {line}" for line in examples),
        "formatter_class": argparse.RawDescriptionHelpFormatter,
        "allow_abbrev": False,
    }


_SERIES: dict[str, Any] = {"nargs": "+", "action": "extend", "default": [], "metavar": "SERIES"}
_SETTINGS: dict[str, Any] = _SERIES | {"metavar": "NAME"}
_DATES: dict[str, Any] = _SERIES | {"metavar": "DATE"}
_PAIRS: dict[str, Any] = _SERIES | {"metavar": "NAME=VALUE"}


def _add_model(command: argparse.ArgumentParser, **prior: Any) -> None:
    add = command.add_argument_group("data").add_argument
    add("--columns", **_SERIES, help="the series, in order (default: all)")
    add("--log", **_SERIES, help="take natural logs")
    add("--log100", **_SERIES, help="take 100 x log, so that responses are in percent")
    add("--diff", **_SERIES, help="take first differences, after any logs")
    add(
        "--aggregated",
        **_PAIRS,
        help="for a lower frequency: gdp=mean, sum, last, growth or annualized_growth",
    )
    add("--from", dest="first", metavar="DATE", help="the first row, initial values included")
    add("--to", dest="last", metavar="DATE", help="the last row")
    add("--exclude", **_DATES, help="periods that serve only as lags")

    add = command.add_argument_group("model").add_argument
    add("--lags", type=int, default=4, metavar="N", help="(default: 4)")
    add("--trend", action="store_true", help="add a linear trend")
    add("--no-constant", action="store_true", help="leave out the constant")
    add("--prior", choices=PRIORS, metavar="PRIOR", **prior)
    add("--set", **_PAIRS, help="the prior's settings, as tightness=0.1 or own_lag.gdp=0")
    add(
        "--estimate",
        **_SETTINGS,
        help="settings to estimate: tightness, decay, sum_of_coefficients, single_unit_root",
    )
    add("--restrict", **_PAIRS, help="fix coefficients, as L1.debt=0.99")
    add("--no-lags-of", **_SERIES, help="fix every lag of these series at zero")
    add("--equation", **_SERIES, help="the restricted equations (default: the first)")
    add("--draws", type=int, default=1000, metavar="N", help="per chain (default: 1000)")
    add("--tune", type=int, metavar="N", help="steps that a Markov chain discards first")
    add("--chains", type=int, default=4, metavar="N", help="(default: 4)")
    add("--seed", type=int, default=0, metavar="N", help="(default: 0)")

    add = command.add_argument_group("errors (default: normal, of constant variance)").add_argument
    add(
        "--volatility",
        nargs="?",
        const="series",
        choices=["series", "common"],
        help="stochastic volatility, by series unless common; recommended for forecasting",
    )
    add("--tails", choices=["student", "normal"], help="(default: student with --volatility)")
    add("--nu", type=float, metavar="DF", help="Student-t errors with these degrees of freedom")
    add("--pandemic", metavar="DATE", help="estimate larger errors from this date on, as 2020Q1")

    add = command.add_argument_group("reading the file, where it is ambiguous").add_argument
    add(
        "--for",
        dest="by_file",
        action=_For,
        default=[],
        metavar="FILE",
        help="the options of this group that follow are for this file alone, or for file 1, 2, ...",
    )
    add("--names", action=_Reading, nargs="+", metavar="NAME", help="new names: ip emp, or y1=ip")
    for name, options in READER.items():
        add("--" + name.replace("_", "-"), action=_Reading, **options)
    for name, (flag, words) in NEGATIONS.items():
        add(flag, dest=name, action=_Reading, nargs=0, const=False, help=words)


def _add_output(command: argparse.ArgumentParser, default: str) -> None:
    command.add_argument(
        "-o",
        "--output",
        type=Path,
        metavar="FOLDER",
        help=f"where the results go (default: {default}, or {default}-2 if that is in use, ...)",
    )
    command.add_argument(
        "--overwrite", action="store_true", help="replace results that are already in the folder"
    )
    command.set_defaults(default_output=default)
