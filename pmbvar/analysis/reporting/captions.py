"""The words that a result carries for its plots: labels, units, periods and the size of a shock.

They travel in the result's `encoding`, which xarray keeps when one selects and drops when one
computes. In `attrs` they would outlive ``100 * result``, and be wrong.
"""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, replace
from typing import Any, Self, TypeVar

import numpy as np
import xarray as xr

from pmbvar.analysis.reporting import measures
from pmbvar.analysis.reporting.measures import Scale
from pmbvar.core.checks import Array
from pmbvar.data.dates import periods
from pmbvar.data.models.var import Autoregression

Result = TypeVar("Result", xr.DataArray, xr.Dataset)

_KEY = "pmbvar_captions"
_PERIODS = {1: "months", 3: "quarters", 6: "half-years", 12: "years"}
_SAMPLE = ("chain", "draw")


@dataclass(frozen=True)
class Captions:
    """Labels and units by series, the length of a step, and the shock's size. Any may be empty.

    Paths also carry the `scales` that their series are measured in, and forecasts the `ends` of
    their data: each series' last value, and its date.
    """

    labels: dict[str, str] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    period: str = ""
    shock: str = ""
    scales: dict[str, Scale] = field(default_factory=dict)
    ends: dict[str, tuple[float, Any]] = field(default_factory=dict)

    def label(self, name: object) -> str:
        return self.labels.get(str(name)) or str(name)

    def unit(self, name: object) -> str:
        return self.units.get(str(name), "")

    def without_units(self, names: Collection[str]) -> Self:
        return replace(self, units={k: x for k, x in self.units.items() if k not in names})


def of_levels(var: Autoregression) -> Captions:
    """Return the captions of data."""
    return replace(_of_model(var, 0), scales=measures.scales_of(var))


def of_forecast(var: Autoregression) -> Captions:
    """Return the captions of paths that go on from the data."""
    data = var.data.to_numpy()
    rows = -1 - np.isnan(data[::-1]).argmin(axis=0)
    ends = {var.series[j]: (float(data[row, j]), var.index[row]) for j, row in enumerate(rows)}
    return replace(of_levels(var), ends=ends)


def of_changes(var: Autoregression, summed: Iterable[int] = (), shock: str = "") -> Captions:
    """Return the captions of responses and errors. The series at `summed` are cumulated."""
    plain = _of_model(var, 1)
    names = [var.series[i] for i in summed]
    sums = {name: ", ".join(filter(None, [plain.unit(name), "cumulative"])) for name in names}
    return replace(plain, units=plain.units | sums, shock=shock)


def _of_model(var: Autoregression, part: int) -> Captions:
    period = _PERIODS.get(periods.months_in_row(var.index) or 0, "")
    units = {name: pair[part] for name, pair in var.units.items()}
    # The unit of a quarter's sum or growth, such as "percent a quarter", need not be a month's.
    unsure = [name for name, rule in var.aggregated.items() if rule not in ("mean", "last")]
    return Captions(var.labels, units, period).without_units(unsure)


def attach(result: Result, captions: Captions, name: str = "median") -> Result:
    """Put `captions` on an array, or on the variable `name` of a Dataset, in place."""
    array: xr.DataArray = result if isinstance(result, xr.DataArray) else result[name]
    if captions != Captions():
        array.variable.encoding[_KEY] = captions, *_first_draw(array)
    return result


def carried(x: Any, name: str = "median") -> Captions:
    """Return the captions of a result, or none if its numbers have been changed."""
    array = x.get(name) if isinstance(x, xr.Dataset) else x
    if not isinstance(array, xr.DataArray) or _KEY not in array.encoding or not array.size:
        return Captions()
    captions, draw, values = array.encoding[_KEY]
    # Arithmetic in place and concatenation keep the encoding, so one draw is kept to check them.
    now, found = _first_draw(array)
    if now == draw and not np.isin(found[~np.isnan(found)], values).all():
        return Captions()
    return captions


def _first_draw(array: xr.DataArray) -> tuple[list[Any], Array]:
    coords = array.coords.variables
    labels = [coords[dim].values.flat[0] for dim in _SAMPLE if dim in coords]
    first = tuple(0 if dim in _SAMPLE else slice(None) for dim in array.dims)
    return labels, array.values[first].flatten()


def shared(several: Iterable[Captions]) -> Captions:
    """Return what all of `several` agree on."""
    first, *others = several
    sizes = {x.shock for x in (first, *others)}
    return Captions(
        {k: x for k, x in first.labels.items() if all(o.labels.get(k) == x for o in others)},
        {k: x for k, x in first.units.items() if all(o.units.get(k) == x for o in others)},
        first.period * all(o.period == first.period for o in others),
        "" if "" in sizes else first.shock if len(sizes) == 1 else "not one size in all results",
    )
