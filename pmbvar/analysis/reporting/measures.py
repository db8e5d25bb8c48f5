"""What a series' numbers measure, and the record of how a result was converted from them."""

import json
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from pmbvar.analysis.nowcasting.own_periods import Own
from pmbvar.core import checks
from pmbvar.core.checks import Array
from pmbvar.core.runtime import notices
from pmbvar.data.models import naming
from pmbvar.data.models.linear import LinearModel
from pmbvar.data.models.naming import LOG_FACTORS

RULES = ("mean", "sum", "last", "geometric")
# A result has a coordinate along `series` that says in words what it is, and an attribute as JSON.
MEASURE, RECORD = "measure", "conversions"

_KINDS = {"period": "", "annualized": ", annualised", "yoy": " on a year earlier"}
_PERIODS = {"Y": "annual", "Q": "quarterly", "M": "monthly", "W": "weekly", "D": "daily"}
_RULES = {"mean": "average", "sum": "total", "last": "last value", "geometric": "geometric mean"}
_RULES |= {"growth": "growth", "annualized_growth": "growth, annualised"}


class Default(str):
    """The value of an argument that the user left out."""


MEAN = Default("mean")


class Scale(NamedTuple):
    """One of `naming.SCALES`. It is `declared` on a VAR, or else that of a bundled series."""

    name: str
    declared: bool


def scales_of(var: LinearModel) -> dict[str, Scale]:
    """Return what a model's series are measured in, as far as its units say."""
    declared, scales = var.settings().get("units", {}), naming.scales(getattr(var, "units", {}))
    return {name: Scale(x, name in declared) for name, x in scales.items()}


@dataclass(frozen=True)
class Conversion:
    """An aggregation to `freq` by `how`, and then growth of a `kind`. Either may be None.

    The series in `own` are first brought to their own periods, by their own rules.
    """

    units: dict[str, str]
    how: dict[str, str]
    freq: str | None = None
    kind: str | None = None
    compound: bool = True
    periods_per_year: int | None = None
    own: dict[str, Own] = field(default_factory=dict)

    def grows(self, name: str) -> bool:
        """Tell whether the series becomes a growth rate."""
        return self.kind is not None and self.units[name] != "rate"

    def is_log_change(self, name: str) -> bool:
        """Tell whether growth is asked of a series that is one already, by its own rule."""
        return self.kind is not None and name in self.own and self.own[name].is_growth

    def words(self, name: str) -> list[str]:
        """Say what is done to the series, in order."""
        words = []
        if self.freq is not None:
            ending = self.freq.partition("-")[2]
            fiscal = f" (year to {ending.title()})" if self.freq[0] in "YQ" else ""
            period = _PERIODS.get(self.freq[0], self.freq)
            rule = _RULES[self.how[name]]
            if self.is_log_change(name) and self.how[name] == "last":
                rule = "growth from end to end"
            words.append(f"{period} {rule}{fiscal * (ending != 'DEC')}")
        if self.is_log_change(name) and self.kind != "period":
            words.append("log change" + _KINDS[str(self.kind)])
        if self.grows(name):
            change = "% change" if self.compound else "log % change"
            words.append(change + _KINDS[str(self.kind)])
        return words


def by_name(
    argument: str,
    value: Any,
    read: Callable[[str, Any], str],
    example: str,
    series: Sequence[str],
    others: Collection[str],
) -> dict[str, str]:
    """Return the choices for `series`, from one for all or from a dict that may name `others`."""
    if not isinstance(value, Mapping | pd.Series):
        if not isinstance(checks.scalar(value), str):
            raise TypeError(
                f"{argument} must be one word such as {example!r}, or a dict of them by series "
                f"such as {{{series[0]!r}: {example!r}}}, not {value!r}."
            )
        return dict.fromkeys(series, read(argument, value))
    given = {str(k): read(f"{argument}[{k!r}]", x) for k, x in value.items()}
    if given:
        checks.positions(argument, list(given), list(dict.fromkeys([*series, *others])))
    return {name: given[name] for name in series if name in given}


def units_for(
    units: Any, known: dict[str, Scale], series: Sequence[str], others: Collection[str]
) -> dict[str, str]:
    """Return each series' scale: from the argument `units`, or without it as it is `known`."""
    if units is None:
        if unknown := [name for name in series if name not in known]:
            raise ValueError(
                f"Say what the series measure, since that of {checks.listing(unknown, 6)} cannot "
                f"be told from its values. Declare it once, as in VAR(..., units="
                f"{{{unknown[0]!r}: 'log100'}}), or pass units= here for every series. The "
                f"choices are 'log100', 'log', 'level' and 'rate'."
            )
        return {name: known[name].name for name in series}
    given = by_name("units", units, naming.required_scale, "log100", series, others)
    for name, scale in given.items():
        theirs, declared = known.get(name, (scale, True))
        # A rate may be taken for a level, and a level be left as it stands.
        if theirs != scale and {theirs, scale} & set(LOG_FACTORS):
            source = "its VAR declares" if declared else "this bundled series is"
            message = (
                f"units has {scale!r} for {name!r}, but {source} {theirs!r}. Leave units out. To "
                f"keep a series as it stands, pass a dict that does not name it."
            )
            if declared and scale != "rate":  # which changes no number
                raise ValueError(message)
            notices.warn(message)
    left = [x for x in series if x not in given and x in known and known[x].declared]
    if (left := [x for x in left if known[x].name != "rate"]) and set(given) - set(known):
        notices.warn(
            f"units replaces those of the VAR, and leaves out {checks.listing(left, 6)}, which is "
            f"therefore taken as a rate. Declare all the units on the VAR, or name them all here."
        )
    return {name: given.get(name, "rate") for name in series}


def logs(values: Array, units: str, name: str) -> Array:
    """Return the natural logs of one series' levels, from `values` (draws, dates) in `units`."""
    if units in LOG_FACTORS:
        size = np.abs(values[~np.isnan(values)])
        # No economic quantity is as large as e^60.
        if size.size and (usual := np.median(size)) > 60 * LOG_FACTORS[units]:
            raise ValueError(
                f"Series {name!r} is about {usual:.5g}, too large for units {units!r}. Say "
                f"'log100' for 100 x log, 'log' for natural logs and 'level' for plain levels."
            )
        return values / LOG_FACTORS[units]
    if (values <= 0).any():
        raise ValueError(
            f"Series {name!r} falls to {np.nanmin(values):.5g}, and growth rates and geometric "
            f"means need positive levels. Model its log, or leave it out of units."
        )
    return np.log(values)


def record(conversions: Sequence[Conversion], sizes: dict[str, float]) -> str:
    """Write down `conversions`, with a value that each series had before them."""
    return json.dumps({"steps": [asdict(step) for step in conversions], "sizes": sizes})


def recorded(x: Any) -> tuple[list[Conversion], dict[str, float]]:
    """Return what `record` wrote on a result, or nothing if `x` was never converted."""
    attrs = x.attrs if isinstance(x, xr.DataArray | xr.Dataset | pd.DataFrame | pd.Series) else {}
    if RECORD not in attrs:
        return [], {}
    found = json.loads(attrs[RECORD])
    for step in found["steps"]:
        step["own"] = {name: Own(*own) for name, own in step.get("own", {}).items()}
    return [Conversion(**step) for step in found["steps"]], found["sizes"]


def describe(conversions: Sequence[Conversion], name: str) -> str:
    """Say what `conversions` make of a series. It is empty for one that they leave as it is."""
    return ", ".join(
        word for step in conversions if name in step.units for word in step.words(name)
    )


def measures_of(x: Any, series: Sequence[str]) -> list[str]:
    """Return what each of `series` measures in a result or a table."""
    if isinstance(x, xr.DataArray | xr.Dataset) and {MEASURE, "series"} <= set(x.coords):
        names, words = (
            np.ravel(x[name].values).astype(str).tolist() for name in ("series", MEASURE)
        )
        found = dict(zip(names, words, strict=False))
        return [found.get(name, "") for name in series]
    return [describe(recorded(x)[0], name) for name in series]
