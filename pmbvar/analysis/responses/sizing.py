"""The size of a shock: one standard deviation, or so much on one series."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from pmbvar.core import checks
from pmbvar.core.checks import Array


class Sizing(NamedTuple):
    """The series that sizes the shocks, if one is named, and the size, if one is set."""

    series: str | None
    size: float | None

    @classmethod
    def of(cls, unit: Any) -> Self:
        """Read the argument `unit`."""
        return cls(*_unit(unit))

    def applied(self, impact: Array, shocks: list[str], series: Sequence[str]) -> Array:
        """Return `impact` (draws, n, shocks) at this size."""
        if self.size is None:
            return impact
        return impact / _sizes(impact, shocks, series, self.series) * self.size


def _unit(unit: Any) -> tuple[str | None, float | None]:
    if isinstance(unit := checks.scalar(unit), str):
        return unit, 1.0
    if isinstance(unit, Mapping) and len(unit) != 1:
        raise ValueError(f"unit must name one series, as in {{'rate': 0.25}}, not {unit!r}.")
    name, size = next(iter(unit.items())) if isinstance(unit, Mapping) else (None, unit)
    if name is None and np.asarray(size).dtype == bool:
        return None, 1.0 if checks.flag("unit", size) else None
    if not (size := checks.number("unit, if it is not True or a series,", size)):
        raise ValueError("unit is 0, which is no shock. Pass False for one standard deviation.")
    return None if name is None else str(name), size


def _sizes(impact: Array, shocks: list[str], series: Sequence[str], unit: str | None) -> Array:
    """Return each shock's impact on the series that `unit` scales it by, (draws, 1, shocks)."""
    if unit is not None:
        rows = checks.positions("unit", unit, series) * len(shocks)
    elif unnamed := [name for name in shocks if name not in series]:
        raise ValueError(
            f"unit scales a shock by the series of its name, and there is none for "
            f"{checks.listing(unnamed)}. Name the series, as in unit={series[-1]!r}."
        )
    else:
        rows = [series.index(name) for name in shocks]
    sizes = impact[:, rows, np.arange(len(shocks))]
    if (still := (sizes == 0).any(axis=0)).any():
        j = int(still.argmax())
        raise ValueError(
            f"The shock {shocks[j]!r} does not move {series[rows[j]]!r} on impact, so it cannot be "
            f"scaled by it. Choose other shocks, or another unit."
        )
    return sizes[:, None]
