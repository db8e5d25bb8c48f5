"""From the options that `fit` and `validate` share, to a VAR and a prior."""

import argparse
import dataclasses
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

import pmbvar as bv
from pmbvar.cli import data_files, error_flags, output, series_units
from pmbvar.cli.arguments import PRIORS, DefaultName
from pmbvar.cli.output import say
from pmbvar.core import checks
from pmbvar.core.runtime import memory
from pmbvar.data.dates import calendar
from pmbvar.data.models.naming import LOG_FACTORS
from pmbvar.data.tables import differences
from pmbvar.files.cells.timeline import FREQUENCIES

_MOST_LINES = 60


def model_of(arguments: argparse.Namespace) -> Any:
    """Read, cut and transform the data, say what they are, and return their VAR.

    The table of how each series is used is left in `arguments.used`.
    """
    for name, least in (("lags", 1), ("draws", 1), ("chains", 1), ("seed", 0)):
        checks.integer(f"--{name}", getattr(arguments, name), least)
    frame, slower = _read(arguments)
    _require_memory(frame.shape[1], arguments)
    aggregated = data_files.rules(_pairs("--aggregated", arguments.aggregated), frame, slower)
    dated = isinstance(frame.index, pd.PeriodIndex)
    if not dated:
        frame.index += 1
    frequency = FREQUENCIES[frame.index.freqstr[0]] if dated else "undated"
    files = [arguments.file or "the bundled US data", *getattr(arguments, "more_files", ())]
    source = output.line(" and ".join(map(str, files)))
    say(f"Read {source}: {frame.shape[1]} series, {frequency}, {_span(frame)}")
    frame, uses = _transformed(frame, arguments, aggregated)
    arguments.used = table = pd.DataFrame(
        {
            "used as": {name: use.words for name, use in uses.items()},
            "first": frame.apply(lambda x: calendar.label(x.first_valid_index())),
            "last": frame.apply(lambda x: calendar.label(x.last_valid_index())),
            "missing": frame.isna().sum(),
        }
    )
    for name, rule in aggregated.items():
        table.loc[name, "used as"] += f", by the rule {rule}"
        table.loc[name, "missing"] = frame[name].iloc[_own_rows(frame[name])].isna().sum()
    say(f"Using {_span(frame)}\n{table.to_string(max_rows=_MOST_LINES)}\n")
    return bv.VAR(
        frame,
        arguments.lags,
        constant=not arguments.no_constant,
        trend=arguments.trend,
        aggregated=aggregated,
        units={name: use.unit for name, use in uses.items() if use.unit},
        exclude=[frame.index[i] for x in arguments.exclude for i in _rows(frame, x, "--exclude")],
    )


def _read(arguments: argparse.Namespace) -> tuple[pd.DataFrame, list[str]]:
    """Return the data, and the series that come from a file of a lower frequency."""
    if arguments.file is not None:
        return data_files.read(arguments)
    macro = bv.datasets.us_macro()
    return macro[chosen("--columns", arguments.columns or ["gdp,prices,rate"], macro.columns)], []


def _require_memory(n: int, arguments: argparse.Namespace) -> None:
    """Refuse a model whose draws and results, or else its cross products, would not fit."""
    count, k = arguments.draws * arguments.chains, n * arguments.lags + 2
    ahead = getattr(arguments, "horizon", 0) + getattr(arguments, "steps", 0)
    memory.require(
        max(count * n * (3 * (k + n) + ahead), 3 * k**2),
        f"{count:,} draws for {n:,} series",
        "fewer --draws, --columns" + (", --lags, --horizon or --steps" if ahead else " or --lags"),
    )


def _span(frame: pd.DataFrame) -> str:
    return f"{frame.index[0]} to {frame.index[-1]} ({len(frame)} rows)"


def _own_rows(series: pd.Series) -> slice:
    """Return the rows in which a series of a lower frequency can have a value."""
    rows = np.flatnonzero(series.notna())
    step = max(int(np.gcd.reduce(np.diff(rows))), 1)
    return slice(rows[0] % step if len(rows) else 0, None, step)


def chosen(flag: str, words: list[str], series: Collection[str]) -> list[str]:
    """Return the series that an option names."""
    names = data_files.split(words, series)
    if names:
        checks.positions(flag, names, list(series))
    return names


def _rows(frame: pd.DataFrame, date: str, flag: str) -> list[int]:
    key = int(date) if date.isdecimal() else date
    return calendar.rows(frame.index, key, flag).tolist()


def _transformed(
    frame: pd.DataFrame, arguments: argparse.Namespace, aggregated: dict[str, Any]
) -> tuple[pd.DataFrame, dict[str, series_units.Use]]:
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
    stated = _pairs("--units", getattr(arguments, "units", []))
    checks.positions("--units", list(stated) or None, list(frame))
    series, uses = {}, {}
    for name in frame:
        step = _own_rows(frame[name]).step if name in aggregated else 1
        start = max(first - step * (name in differenced), 0)
        x = frame[name].iloc[start : last + 1]
        log = "log100" if name in hundred else "log" if name in plain else None
        if log:
            x = differences.log(x) * LOG_FACTORS[log]
        if name in differenced:
            x = x.diff(step).iloc[first - start :]
        if x.isna().all():
            raise ValueError(
                f"Series {name!r} has no values in this sample. Name the others in --columns."
            )
        code = frame.attrs.get("applied_codes", {}).get(name, 1)
        uses[name] = series_units.use(
            x, stated, code, log, name in differenced, aggregated.get(name)
        )
        series[name] = x
    frame = pd.DataFrame(series)
    return frame.loc[frame.first_valid_index() : frame.last_valid_index()], uses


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
