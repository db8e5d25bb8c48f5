"""From the options that `fit` and `validate` share, to a VAR and a prior."""

import argparse
import dataclasses
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

import pmbvar as bv
from pmbvar.analysis.reporting.measures import UNITS, logs
from pmbvar.cli import error_flags, several_files
from pmbvar.cli.arguments import PRIORS, READER, DefaultName
from pmbvar.cli.output import say
from pmbvar.core import checks
from pmbvar.data.dates import calendar
from pmbvar.data.tables import differences
from pmbvar.files.cells.timeline import FREQUENCIES


def model_of(arguments: argparse.Namespace) -> Any:
    """Read, cut and transform the data, say what they are, and return their VAR."""
    for name, least in (("lags", 1), ("draws", 1), ("chains", 1), ("seed", 0)):
        checks.integer(f"--{name}", getattr(arguments, name), least)
    frame, slower = _read(arguments)
    aggregated = several_files.rules(_pairs("--aggregated", arguments.aggregated), frame, slower)
    dated = isinstance(frame.index, pd.PeriodIndex)
    if not dated:
        frame.index += 1
    frequency = FREQUENCIES[frame.index.freqstr[0]] if dated else "undated"
    files = [arguments.file or "the bundled US data", *getattr(arguments, "more_files", ())]
    source = " and ".join(map(str, files))
    say(f"Read {source}: {frame.shape[1]} series, {frequency}, {_span(frame)}")
    frame, notes = _transformed(frame, arguments, aggregated)
    table = pd.DataFrame(
        {
            "used as": notes,
            "first": frame.apply(lambda x: calendar.label(x.first_valid_index())),
            "last": frame.apply(lambda x: calendar.label(x.last_valid_index())),
            "missing": frame.isna().sum(),
        }
    )
    for name in aggregated:
        table.loc[name, "missing"] = frame[name].iloc[_own_rows(frame[name])].isna().sum()
    say(f"Using {_span(frame)}\n{table.to_string()}\n")
    return bv.VAR(
        frame,
        arguments.lags,
        constant=not arguments.no_constant,
        trend=arguments.trend,
        aggregated=aggregated,
        exclude=[frame.index[i] for x in arguments.exclude for i in _rows(frame, x, "--exclude")],
    )


def _span(frame: pd.DataFrame) -> str:
    return f"{frame.index[0]} to {frame.index[-1]} ({len(frame)} rows)"


def _own_rows(series: pd.Series) -> slice:
    """Return the rows in which a series of a lower frequency can have a value."""
    rows = np.flatnonzero(series.notna())
    step = max(int(np.gcd.reduce(np.diff(rows))), 1)
    return slice(rows[0] % step if len(rows) else 0, None, step)


def _read(arguments: argparse.Namespace) -> tuple[pd.DataFrame, list[str]]:
    """Return the data, and the series that come from a file of a lower frequency."""
    if arguments.file is None:
        macro = bv.datasets.us_macro()
        names = chosen("--columns", arguments.columns or ["gdp,prices,rate"], macro.columns)
        return macro[names], []
    options = {name: x for name in READER if (x := getattr(arguments, name)) is not None}
    if options.get("sep") == r"\t":
        options["sep"] = "\t"
    if getattr(arguments, "more_files", None):
        frame, slower = several_files.read(arguments, _split(arguments.columns, ()), options)
        return frame[chosen("--columns", arguments.columns, frame.columns) or list(frame)], slower
    try:
        return several_files.read_one(arguments.file, arguments.columns, options), []
    except ValueError:
        if (parts := _split(arguments.columns, ())) == arguments.columns:
            raise
        return several_files.read_one(arguments.file, parts, options), []


def _split(words: list[str], known: Collection[str]) -> list[str]:
    """Take `a,b` for two names, unless it is one."""
    return [name for word in words for name in ([word] if word in known else word.split(","))]


def chosen(flag: str, words: list[str], series: Collection[str]) -> list[str]:
    """Return the series that an option names."""
    names = _split(words, series)
    if names:
        checks.positions(flag, names, list(series))
    return names


def _rows(frame: pd.DataFrame, date: str, flag: str) -> list[int]:
    key = int(date) if date.isdecimal() else date
    return calendar.rows(frame.index, key, flag).tolist()


def _transformed(
    frame: pd.DataFrame, arguments: argparse.Namespace, aggregated: dict[str, Any]
) -> tuple[pd.DataFrame, dict[str, str]]:
    plain, hundred, differenced = (
        chosen(f"--{flag}", getattr(arguments, flag), frame.columns)
        for flag in ("log", "log100", "diff")
    )
    if twice := checks.repeated(plain + hundred):
        raise ValueError(f"{checks.listing(twice)} is in both --log and --log100. Choose one.")
    first = _rows(frame, arguments.first, "--from")[0] if arguments.first else 0
    last = _rows(frame, arguments.last, "--to")[-1] if arguments.last else len(frame) - 1
    if first > last:
        raise ValueError(f"--from {arguments.first} is after --to {arguments.last}. Swap them.")
    # A difference uses the row before the sample. Where there is none, the sample starts later.
    first = max(first, 1) if differenced else first
    series, notes = {}, {}
    for name in frame:
        step = _own_rows(frame[name]).step if name in aggregated else 1
        start = max(first - step * (name in differenced), 0)
        x = frame[name].iloc[start : last + 1]
        notes[name] = differences.MEANINGS[frame.attrs.get("applied_codes", {}).get(name, 1)]
        if name in plain + hundred:
            x = differences.log(x) * (100 if name in hundred else 1)
            taken = "100 x log" if name in hundred else "log"
            notes[name] = taken if notes[name] == "level" else f"{taken} of {notes[name]}"
        if name in differenced:
            x, notes[name] = x.diff(step).iloc[first - start :], f"change in {notes[name]}"
        if name in aggregated:
            notes[name] += f", by the rule {aggregated[name]}"
        if x.isna().all():
            raise ValueError(f"Series {name!r} has no values in this sample. Leave it out.")
        series[name] = x
    frame = pd.DataFrame(series)
    return frame.loc[frame.first_valid_index() : frame.last_valid_index()], notes


def units_of(arguments: argparse.Namespace, data: pd.DataFrame) -> dict[str, str]:
    """Return the units of the series whose forecasts are to be shown as growth rates."""
    series = list(data)
    differenced = _split(arguments.diff, series)
    units = {
        x: flag for flag in ("log", "log100") for x in _split(getattr(arguments, flag), series)
    }
    for name, stated in _pairs("--units", arguments.units).items():
        checks.positions("--units", name, list(series))
        if name in units:
            raise ValueError(f"--{units[name]} already gives the units of {name!r}. Omit --units.")
        units[name] = checks.choice(f"--units {name}", stated, UNITS)
        if stated != "rate" and name not in differenced:
            logs(data[name].to_numpy(), stated, name)  # refuses units that the values rule out
    return {name: x for name, x in units.items() if x != "rate" and name not in differenced}


def sampling_of(arguments: argparse.Namespace) -> dict[str, Any]:
    """Return the options that every sampler takes. Each has its own default for `tune`."""
    tune = {} if arguments.tune is None else {"tune": checks.integer("--tune", arguments.tune, 0)}
    return {"chains": arguments.chains, "random_seed": arguments.seed, **tune}


def prior_of(name: str, arguments: argparse.Namespace, var: Any) -> Any:
    """Return the named prior, with the settings, restrictions and errors of the command line."""
    kind = getattr(bv, PRIORS[name])
    known = [field.name for field in dataclasses.fields(kind)]
    settings: dict[str, Any] = {}
    for key, value in _pairs("--set", arguments.set).items():
        setting, _, series = key.partition(".")
        setting = {"lambda": "lambda_"}.get(setting, setting.replace("-", "_"))
        if setting not in known:
            raise ValueError(
                f"The prior {name} has no setting {setting!r}. It has "
                f"{checks.listing(known) or 'none'}."
            )
        if setting in settings and not (series and isinstance(settings[setting], dict)):
            raise ValueError(f"--set gives {setting} twice. Give one value, or one per series.")
        settings[setting] = settings.get(setting, {}) | {series: value} if series else value
    try:
        prior = _restricted(kind(**settings), arguments, var)
        prior = _estimated(prior, arguments.estimate, settings) if arguments.estimate else prior
        return error_flags.wrapped(prior, arguments, named=not isinstance(name, DefaultName))
    except TypeError as error:
        raise ValueError(str(error)) from None


def _estimated(prior: Any, words: list[str], settings: Collection[str]) -> Any:
    usual = {"tightness": (0.2, 0.4), "decay": (1, 0.5)}
    usual |= dict.fromkeys(["sum_of_coefficients", "single_unit_root"], (1, 1))
    names = chosen("--estimate", [word.replace("-", "_") for word in words], usual)
    if both := [name for name in names if name in settings]:
        raise ValueError(f"{both[0]} is in both --set and --estimate. Choose one.")
    inner = prior.prior if isinstance(prior, bv.Constrained) else prior
    if not isinstance(inner, bv.Minnesota | bv.DummyObservations):
        raise ValueError("--estimate needs --prior minnesota or dummy.")
    if absent := [name for name in names if not hasattr(inner, name)]:
        raise ValueError(f"--estimate {absent[0]} needs --prior dummy.")
    laws: dict[str, Any] = {
        name: bv.Gamma(*usual[name]) if name in names else None for name in usual
    }
    return bv.Hierarchical(prior, **laws)


def _restricted(prior: Any, arguments: argparse.Namespace, var: Any) -> Any:
    fixed = _pairs("--restrict", arguments.restrict)
    if names := chosen("--no-lags-of", arguments.no_lags_of, var.series):
        zeros = dict.fromkeys(bv.NoLagsOf(names).regressors(var), 0)
        if clash := [name for name in zeros if fixed.get(name, 0) != 0]:
            raise ValueError(f"--no-lags-of contradicts --restrict {clash[0]}. Remove one.")
        fixed |= zeros
    equations = chosen("--equation", arguments.equation, var.series)
    if equations and not fixed:
        raise ValueError("--equation restricts nothing by itself. Add --restrict or --no-lags-of.")
    return bv.Constrained(prior, fixed, equation=equations or var.series[:1]) if fixed else prior


def _pairs(flag: str, words: list[str]) -> dict[str, Any]:
    pairs = {}
    for word in words:
        name, _, text = word.rpartition("=")
        if not name or not text:
            raise ValueError(f"{flag} takes NAME=VALUE, with no spaces around '=', not {word!r}.")
        if name in pairs:
            raise ValueError(f"{flag} gives {name} twice. Give it once.")
        pairs[name] = [_value(part) for part in text.split(",")] if "," in text else _value(text)
    return pairs


def _value(text: str) -> Any:
    for number in (int, float):
        try:
            return number(text)
        except ValueError:
            continue
    return {"true": True, "false": False, "none": None}.get(text.lower(), text)
