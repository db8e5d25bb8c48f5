"""The missing cells of a VAR's data: their places, a first guess, and the initial ones' prior."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from pmbvar.core.checks import Array
from pmbvar.core.display import plural
from pmbvar.data import calendar
from pmbvar.data.var import Autoregression

CELL_DIMS = ("cell",)


@dataclass(frozen=True, eq=False)
class Gaps:
    """The m missing cells, in order of date and then of series.

    The likelihood is conditional on the first p rows, so it says nothing of how a missing value
    among them arose. Each of those is independently normal, with its series' first observed value
    for mean, and the standard deviation of its observed values.

    Attributes
    ----------
    rows, columns : (m,) positions in the data
    filled : the data, with straight lines drawn across the gaps
    step : (m,) the typical change in each cell's series
    initial_precision : (m,) of the prior around `filled`; 0 after the first p rows
    """

    rows: Array
    columns: Array
    labels: list[str]
    filled: Array
    step: Array
    initial_precision: Array

    @classmethod
    def of(cls, var: Autoregression) -> Self:
        data, p = var.data, var.lags
        values, missing = data.to_numpy(), data.isna().to_numpy()
        rows, columns = np.nonzero(missing)
        filled, steps, spreads = values.copy(), [], []
        for j, name in enumerate(var.series):
            seen = np.flatnonzero(~missing[:, j])
            if (count := int((seen >= p).sum())) < 2:
                raise ValueError(
                    f"Series {name!r} has {plural(count, 'observed value')} after the initial "
                    f"rows, too few to identify its equation. Drop it, or extend the sample."
                )
            filled[:, j] = np.interp(np.arange(len(values)), seen, values[seen, j])
            filled[:p, j] = np.where(missing[:p, j], values[seen[0], j], values[:p, j])
            steps.append(np.sqrt(np.mean(np.diff(values[seen, j]) ** 2 / np.diff(seen))))
            spreads.append(values[seen, j].std(ddof=1))
        dates = [calendar.label(date) for date in data.index[rows]]
        for row, column, date in zip(rows, columns, dates, strict=True):
            if row >= p and np.isinf(var.error_scales[row - p]):
                raise ValueError(
                    f"Series {var.series[column]!r} is missing at {date}, which is left out of "
                    f"the likelihood, so nothing can impute it. Include that date, or fill it in."
                )
        labels = [f"{date} {var.series[j]}" for date, j in zip(dates, columns, strict=True)]
        precision = (rows < p) / np.array(spreads)[columns] ** 2
        return cls(rows, columns, labels, filled, np.array(steps)[columns], precision)

    @property
    def guess(self) -> Array:
        """The straight-line values of the missing cells."""
        return self.filled[self.rows, self.columns]

    def scattered(self, rng: np.random.Generator) -> Array:
        """Return starting values for the missing cells, which differ from chain to chain."""
        return self.guess + self.step * rng.standard_normal(len(self.step))

    def complete(self, cells: Array, first: int = 0) -> Array:
        """Return the data from row `first` on, with `cells` (..., m) in the gaps."""
        values = np.broadcast_to(
            self.filled[first:], (*cells.shape[:-1], *self.filled[first:].shape)
        ).copy()
        kept = self.rows >= first
        values[..., self.rows[kept] - first, self.columns[kept]] = cells[..., kept]
        return values

    def initial_logpdf(self, cells: Array) -> Array:
        """Return the log prior density of those of `cells` (..., m) that are initial values."""
        precision = self.initial_precision
        constant = np.log(precision[precision > 0] / (2 * np.pi)).sum()
        return (constant - (cells - self.guess) ** 2 @ precision) / 2
