"""`pmbvar fit --identify FILE.toml`: a scheme's name and its arguments, read from a file."""

import inspect
import re
import tomllib
from collections.abc import Callable, Collection
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

import pmbvar as bv
from pmbvar.analysis.responses.impact import UNIDENTIFIED
from pmbvar.cli import advice
from pmbvar.core import checks
from pmbvar.core.runtime import compat, notices
from pmbvar.data.dates import calendar

SCHEMES = ("Cholesky", "SquareRoot", "LongRun", "SignRestrictions", "MaxShare", "Instrument")
_DEEPEST = 12
_LONG_KEY = re.compile(r"""(?:\.[ \t]*+(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+){100}""")
_FACTS = {
    "rotation_acceptance_rate": "Share of the rotations that fitted",
    "effective_sample_size": "Effective sample size",
    "distinct_draws": "Distinct draws of B and Sigma",
    "instrument_dates": "Dates that the instrument covers",
    "first_stage_F": "First-stage F",
    "robust_F": "Robust F",
}


class Identification(NamedTuple):
    """A scheme, and the date whose volatility it is to use, if any."""

    scheme: "bv.Scheme"
    date: Any


def read(path: Path) -> Identification:
    """Return what the file states. Every error names the file."""
    try:
        settings = _shallow(path)
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise ValueError(
            f"{path} is not valid TOML in UTF-8: {error}. Put text, signs and dates such as "
            f'"1979Q4" in quotes.'
        ) from None
    try:
        with notices.collected() as warnings:
            stated = _stated(settings, path.parent)
    except (TypeError, ValueError) as error:
        raise ValueError(f"In {path}: {advice.as_toml(str(error))}") from None
    for warning in warnings:
        notices.warn(f"In {path}: {advice.as_toml(warning)}")
    return stated


def _shallow(path: Path) -> dict[str, Any]:
    """Parse the file, unless its lists and tables are nested more deeply than any scheme's."""
    text = path.read_text(encoding="utf-8-sig")
    with suppress(RecursionError):
        if not _LONG_KEY.search(text):  # which takes the parser quadratic time and memory
            level: list[Any] = [settings := tomllib.loads(text)]
            for _ in range(_DEEPEST):
                parts = (x.values() if isinstance(x, dict) else x for x in level)
                level = [x for part in parts for x in part if isinstance(x, dict | list)]
            if not level:
                return settings
    raise ValueError(
        f"{path} nests lists or tables more than {_DEEPEST} deep, which no scheme does. Check its "
        f"brackets and the dots in its keys."
    )


def _stated(settings: dict[str, Any], folder: Path) -> Identification:
    if "scheme" not in settings:
        raise ValueError(
            f'the first line must name the scheme, as in scheme = "MaxShare". Choose from '
            f"{checks.listing(SCHEMES)}."
        )
    name, date = (
        checks.choice("scheme", settings.pop("scheme"), SCHEMES),
        settings.pop("date", None),
    )
    scheme = getattr(bv, name)
    arguments = inspect.signature(scheme).parameters
    needed = [key for key, x in arguments.items() if x.default is x.empty]
    _require_keys(name, settings, arguments, needed)
    if "instrument" in settings:
        settings["instrument"] = _instrument(settings["instrument"], folder)
    strays = _strays(settings.get("signs"), [*arguments, "date"])
    try:
        stated = Identification(scheme(**settings), date)
    except (TypeError, ValueError):
        if not strays:
            raise
    else:
        # A series may be called "order" or "weights", but horizons can pass for a list of signs.
        if "horizons" not in strays:
            return stated
    raise ValueError(
        f"{checks.listing(strays)} stands under a [signs] table, where it is read as a series. "
        f"Move it above the first table."
    )


def _strays(signs: Any, settings: Collection[str]) -> list[str]:
    """Return the settings that TOML has put in a shock's table, because they follow its heading."""
    tables = [x for x in signs.values() if isinstance(x, dict)] if isinstance(signs, dict) else []
    return [key for x in tables for key in x if key in settings and x[key] not in ("+", "-", 0)]


def _instrument(table: Any, folder: Path) -> pd.Series:
    """Read the instrument from its own file, whose path starts from the TOML file's folder."""
    if not isinstance(table, dict):
        raise ValueError('write instrument = { file = "surprises.csv", column = "ff4" }.')
    reader: Callable[..., pd.DataFrame] = bv.read_data
    options = list(inspect.signature(reader).parameters)[2:]
    _require_keys("instrument", table, ["file", "column", "from", "to", *options], ["file"])
    file, column, first, last = (table.pop(key, None) for key in ("file", "column", "from", "to"))
    frame = reader(folder / str(file), None if column is None else [column], **table)
    if frame.shape[1] > 1:
        raise ValueError(f"{file} holds {checks.listing(frame)}. Name the instrument's column.")
    return frame.iloc[calendar.rows(frame.index, slice(first, last), "from or to"), 0]


def _require_keys(
    what: str, given: Collection[str], known: Collection[str], needed: Collection[str]
) -> None:
    if unknown := [key for key in given if key not in known]:
        raise ValueError(
            f"{what} has no setting {checks.listing(unknown)}. It takes "
            f"{checks.listing(known, 20) or 'none'}."
        )
    if lacking := [key for key in needed if key not in given]:
        raise ValueError(f"{what} needs {checks.listing(lacking)}. Add it above any [table].")


def named_shocks(identified: compat.Draws) -> list[str]:
    """Return the shocks that mean something one by one."""
    shocks = map(str, identified.posterior["shock"].values)
    return [shock for shock in shocks if not shock.startswith(UNIDENTIFIED)]


def describe(identified: compat.Draws) -> str:
    """Say how the shocks were identified, and how well."""
    attrs = identified.posterior.attrs
    facts = [f"  {words}: {attrs[key]:.4g}" for key, words in _FACTS.items() if key in attrs]
    return "\n".join([f"by {attrs['identification']}", *facts])
