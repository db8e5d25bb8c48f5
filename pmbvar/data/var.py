"""The vector autoregression."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
import pandas as pd

from pmbvar.core import checks
from pmbvar.core.checks import Array
from pmbvar.core.display import Description, plural
from pmbvar.core.linalg import first_dependency, triangular_root
from pmbvar.data import calendar, frames
from pmbvar.data.linear import LinearModel


class Autoregression(LinearModel):
    """Series that depend on their own past and on deterministic and exogenous terms."""

    lags: int
    constant: bool
    trend: bool

    def __init__(
        self,
        data: Any,
        lags: int,
        *,
        constant: bool = True,
        trend: bool = False,
        exog: Any = None,
    ) -> None:
        lags = checks.integer("lags", lags, 1)
        frame = frames.numeric_frame(data, "data", "y")
        frame.index = calendar.regular(frame.index)
        if len(frame) <= lags:
            raise ValueError(
                f"Too few observations: with {plural(lags, 'lag')} the data need at least "
                f"{lags + 1} rows, and they have {len(frame)}. Use fewer lags or more data."
            )
        frames.require_variation(frame)
        self._set(
            lags=lags,
            constant=checks.flag("constant", constant),
            trend=checks.flag("trend", trend),
            _data=frame,
            _exog=None if exog is None else _aligned(exog, frame.index, lags),
        )
        others = ["const"] * self.constant + ["trend"] * self.trend
        others += [] if self._exog is None else self._exog.columns.tolist()
        self._set_design(*self._design(frame.to_numpy()), self._lag_labels() + others)

        terms = self.X[:, len(self.series) * lags :]
        if len(terms) >= len(others) and (columns := first_dependency(triangular_root(terms))):
            raise ValueError(frames.collinearity([others[j] for j in columns]))

    def _lag_labels(self) -> list[str]:
        return [f"L{lag}.{name}" for lag in range(1, self.lags + 1) for name in self._data.columns]

    def _terms(self, rows: Array, exog: Array | None) -> Array:
        """Return the constant, trend and exogenous columns of the given rows, counted from 0."""
        columns = np.column_stack([np.ones(len(rows)), rows + 1.0])[:, [self.constant, self.trend]]
        return columns if exog is None else np.hstack([columns, exog])

    def _initial_terms(self) -> Array:
        """Return the mean of `_terms` over the initial rows.

        An exogenous column with no value there counts as its first value in the sample.
        """
        exog = None if self._exog is None else self._exog.bfill().to_numpy()[: self.lags]
        return self._terms(np.arange(self.lags), exog).mean(axis=0)

    def _design(self, values: Array) -> tuple[Array, Array]:
        """Return Y and X for a table of the series, initial values included."""
        p, end = self.lags, len(values)
        exog = None if self._exog is None else self._exog.to_numpy()[p:]
        past = [values[p - lag : end - lag] for lag in range(1, p + 1)]
        return values[p:], np.hstack([*past, self._terms(np.arange(p, end), exog)])

    def _lag_matrices(self, B: Array) -> Array:
        """Return [A_1 ... A_p] of the VAR in levels, (..., n, n p), for B (..., k, n)."""
        return B[..., : len(self.series) * self.lags, :].mT

    def _settings(self) -> dict[str, Any]:
        return {"lags": self.lags, "constant": self.constant, "trend": self.trend}

    @classmethod
    def _rebuild(
        cls, data: pd.DataFrame, exog: pd.DataFrame | None, settings: Mapping[str, Any]
    ) -> Self:
        return cls(data, exog=exog, **settings)

    def _describe(self) -> Description:
        first, last = calendar.label(self.time[0]), calendar.label(self.time[-1])
        others = self.regressors[len(self.series) * self.lags :]
        missing = int(self._data.isna().to_numpy().sum())
        return Description(
            f"{type(self).__name__}({self.lags}) of {', '.join(self.series)}",
            [
                f"{plural(len(self.Y), 'observation')}, {first} to {last}, "
                f"after {plural(self.lags, 'initial row')}"
                + (f"; {plural(missing, 'missing value')}" if missing else ""),
                f"{plural(len(self.regressors), 'regressor')} per equation: "
                + ", ".join([plural(self.lags, "lag") + " of each series", *others]),
            ],
        )


class VAR(Autoregression):
    """y_t = A_1 y_(t-1) + ... + A_p y_(t-p) + C z_t + u_t, with u_t ~ N(0, Sigma).

    Stacked over dates this is Y = XB + U, with regressors labelled and ordered
    ``L1.gdp, L1.prices, ..., Lp.rate, const, trend, <exog>``.

    Parameters
    ----------
    data : DataFrame, xarray or array, (dates, n)
        Oldest row first, with no gaps in the dates. It is copied. NaN is a missing value.
    lags : int
        p. The first p rows are initial values, on which everything is conditional.
    constant, trend : bool
        Whether z_t has a 1, and the number of the row in `data`, counted from 1.
    exog : DataFrame, xarray or array, optional
        Further columns of z_t. A table with an index is matched to `data` by date, and an
        array by position. Values in the initial rows may be missing.
    """


def _aligned(exog: Any, index: pd.Index, lags: int) -> pd.DataFrame:
    frame = dated_like(exog, index, "exog")
    frames.require_complete(
        frame.iloc[lags:],
        "exog",
        "Exogenous regressors must cover the sample, on the same kind of dates as the data.",
    )
    return frame


def dated_like(table: Any, index: pd.Index, argument: str) -> pd.DataFrame:
    """Put a table on `index`: by date if it has dates, and by position otherwise."""
    frame = frames.numeric_frame(table, argument, "x")
    numbered = frame.index.equals(pd.RangeIndex(len(frame))) and frame.index.dtype.kind == "i"
    if numbered and not (frames.is_labelled(table) and index.isin(frame.index).all()):
        if len(frame) != len(index):
            raise ValueError(
                f"{argument} has {plural(len(frame), 'row')} and no dates, but needs one for each "
                f"of the {len(index)} dates from {calendar.label(index[0])} to "
                f"{calendar.label(index[-1])}."
            )
        return frame.set_axis(index)
    return frame.set_axis(calendar.comparable(frame.index, index, argument)).reindex(index)


def require_autoregression(var: object, purpose: str) -> Autoregression:
    """Return `var` if it has lags."""
    if not isinstance(var, Autoregression):
        raise TypeError(
            f"{purpose} needs a VAR, as in VAR(data, lags=4), not an object of type "
            f"{type(var).__name__}."
        )
    return var
