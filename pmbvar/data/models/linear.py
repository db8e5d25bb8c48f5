"""What a prior needs of its data: Y = XB + U, with labels."""

from abc import abstractmethod
from collections.abc import Mapping
from itertools import product
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from pmbvar.core.checks import Array, listing, read_only, repeated
from pmbvar.core.display import Described
from pmbvar.core.runtime import foreign
from pmbvar.data.tables import frames


class LinearModel(Described):
    r"""What `VAR`, `VECM` and `Regression` have in common. Instances never change.

    With :math:`s_t` the `volatility`, and :math:`u_t` row :math:`t` of :math:`U`,

    .. math:: Y = X B + U, \qquad u_t \sim N(0, s_t^2 \Sigma).

    Attributes
    ----------
    Y : (T, n) array
    X : (T, k) array
    series, regressors : the labels of their columns
    time : the labels of their rows
    volatility : (T,) array, all ones unless given
    index, values : the dates and the numbers of `data`, initial rows included
    error_scales : the volatility at every date after the initial rows, infinite where excluded

    Examples
    --------
    >>> var = bv.VAR(bv.datasets.us_macro()[["gdp", "prices", "rate"]], lags=2)
    >>> isinstance(var, bv.LinearModel), var.Y.shape, var.X.shape
    (True, (201, 3), (201, 7))
    """

    Y: Array
    X: Array
    series: tuple[str, ...]
    regressors: tuple[str, ...]
    time: pd.Index
    index: pd.Index
    values: Array
    volatility: Array
    error_scales: Array
    _data: pd.DataFrame
    _exog: pd.DataFrame | None

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(
            f"A {type(self).__name__} cannot be changed. Build a new one with the {name} you want."
        )

    def _set(self, **attributes: object) -> None:
        self.__dict__.update(attributes)

    def _set_design(self, Y: Array, X: Array, regressors: list[str], scales: Array) -> None:
        """Keep the rows whose error scale is finite; the others are left out of the likelihood."""
        if twice := repeated(regressors):
            raise ValueError(
                f"The exogenous column {listing(twice)} has the label of another regressor. "
                f"Rename it."
            )
        used = np.isfinite(scales)
        self._set(
            Y=read_only(Y[used]),
            X=read_only(X[used]),
            volatility=read_only(scales[used]),
            series=tuple(self._data.columns),
            regressors=tuple(regressors),
            time=self._data.index[len(self._data) - len(Y) :][used],
            error_scales=read_only(scales),
            index=self._data.index,
            values=read_only(self._data.to_numpy()),
        )

    @property
    def complete(self) -> bool:
        """Whether no value is missing."""
        return not np.isnan(self.values).any()

    def weighted(self) -> tuple[Array, Array]:
        """Return X and Y divided by the volatility, so that every row's errors are N(0, Sigma)."""
        return self.X / self.volatility[:, None], self.Y / self.volatility[:, None]

    @property
    def data(self) -> pd.DataFrame:
        """A copy of the series, initial values included."""
        return self._data.copy()

    @property
    def exog(self) -> pd.DataFrame | None:
        """A copy of the exogenous regressors, if there are any."""
        return None if self._exog is None else self._exog.copy()

    def plain(self) -> tuple[Array, Array]:
        """Return X and Y for a model that is written out by hand, as the templates are.

        Textbook formulas take a VAR in levels, with complete data and a constant variance. They
        would be wrong for anything else, so this refuses it.
        """
        remedy = "prior.model(var) and add_likelihood take that; the textbook formulas need"
        if {"VECM", "Regression"} & {form.__name__ for form in type(self).__mro__}:
            raise TypeError(f"This is a {type(self).__name__}. {remedy} VAR(data, lags).")
        frames.require_complete(self._data, "data", f"{remedy} a complete stretch of data.")
        if (self.volatility != 1).any():
            raise ValueError(f"This VAR has volatility=. {remedy} exclude= in its place.")
        return self.X, self.Y

    @abstractmethod
    def settings(self) -> dict[str, Any]:
        """Return what `from_settings` needs beside `data` and `exog`, in types that JSON holds."""

    @classmethod
    @abstractmethod
    def from_settings(
        cls, data: pd.DataFrame, exog: pd.DataFrame | None, settings: Mapping[str, Any]
    ) -> Self:
        """Return the model that `settings` describes, without checking the tables again."""


def log_jacobian(var: LinearModel) -> float:
    """Return what turns a log density of the weighted Y into one of Y."""
    return -len(var.series) * float(np.log(var.volatility).sum())


def require_model(var: object) -> LinearModel:
    """Return `var` if it is a model of data, rather than the bare data."""
    if not isinstance(var, LinearModel):
        raise TypeError(
            f"Expected a VAR, VECM or Regression, not an object of type {type(var).__name__}. "
            f"Wrap the data first, as in VAR(data, lags=4)."
        )
    return var


def axis_labels(value: object) -> list[tuple[str, ...]]:
    """Return the labels along each axis of a labelled table."""
    value = foreign.to_pandas(value)
    if isinstance(value, xr.DataArray):
        return [tuple(map(str, index)) for index in value.indexes.values()]
    if isinstance(value, pd.DataFrame | pd.Series):
        return [tuple(map(str, axis)) for axis in value.axes]
    return []


def require_order(tables: Mapping[str, list[tuple[str, ...]]], var: LinearModel) -> None:
    """Refuse tables whose `axis_labels` are the regressors or the series in another order."""
    for name, axes in tables.items():
        for labels, ours in product(axes, (var.regressors, var.series)):
            if labels != ours and set(labels) & set(ours) and len(labels) == len(ours):
                raise ValueError(
                    f"{name} is labelled {listing(labels)}, but the data's order is "
                    f"{listing(ours)}. Reorder it to match."
                )
