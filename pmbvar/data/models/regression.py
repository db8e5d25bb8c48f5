"""The multivariate regression."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any, Self

import numpy as np
import pandas as pd

from pmbvar.core.display import Description, plural
from pmbvar.core.runtime import blas
from pmbvar.data.dates import calendar, matching
from pmbvar.data.models import exogenous
from pmbvar.data.models.linear import LinearModel
from pmbvar.data.tables import frames


class Regression(LinearModel):
    r"""A multivariate regression, whose rows of errors :math:`u_t` are independent.

    .. math:: Y = X B + U, \qquad u_t \sim N(0, \Sigma)

    Use it with `WeakNIW`, `NIW` or `Recursive`. It has no dynamics, so no responses or forecasts.

    Parameters
    ----------
    Y : table or array, (T, n)
    X : table or array, (T, k)
        No constant is added. Where both tables have an index, it must be the same.

    Examples
    --------
    >>> changes = bv.datasets.us_macro().diff().dropna().assign(const=1.0)
    >>> okun = bv.Regression(changes[["unemp"]], changes[["const", "gdp"]])
    >>> bv.WeakNIW().posterior(okun).mean()["B"].values.round(2).tolist()
    [[0.23], [-0.27]]
    """

    @blas.single_thread()
    def __init__(self, Y: Any, X: Any) -> None:
        left, left_indexed, _ = frames.numeric_table(Y, "Y", "y")
        right, right_indexed, _ = frames.numeric_table(X, "X", "x")
        if len(left) != len(right):
            raise ValueError(f"Y has {len(left)} rows and X has {len(right)}. Give them the same.")
        if left_indexed and right_indexed and not _same_rows(left.index, right.index):
            raise ValueError("Y and X have different indexes. Align them, as with X.loc[Y.index].")
        for name, frame in (("Y", left), ("X", right)):
            frames.require_complete(frame, name, "Drop the rows that have missing values.")
        frames.require_variation(left)
        exogenous.require_no_copy("X", right.to_numpy(), list(right), left.to_numpy(), list(left))
        try:
            index = calendar.regular((left if left_indexed else right).index)
        except ValueError:  # the rows of a cross-section need no calendar
            index = pd.RangeIndex(len(left))
        self._build(left.set_axis(index), right.set_axis(index))

    def _build(self, Y: pd.DataFrame, X: pd.DataFrame) -> None:
        self._set(_data=Y, _exog=X)
        self._set_design(Y.to_numpy(), X.to_numpy(), X.columns.tolist(), np.ones(len(Y)))

    def settings(self) -> dict[str, Any]:
        return {}

    @classmethod
    def from_settings(
        cls, data: pd.DataFrame, exog: pd.DataFrame | None, settings: Mapping[str, Any]
    ) -> Self:
        model = cls.__new__(cls)
        model._build(data, exog)
        return model

    def _describe(self) -> Description:
        return Description(
            f"Regression of {', '.join(self.series)}",
            [plural(len(self.Y), "observation"), f"Regressors: {', '.join(self.regressors)}"],
        )


def _same_rows(left: pd.Index, right: pd.Index) -> bool:
    """Tell whether two indexes have the same labels, or the same dates however written."""
    if left.equals(right):
        return True
    with suppress(ValueError):
        rows = matching.locate(right, calendar.regular(left), "X")
        return np.array_equal(rows, np.arange(len(left)))
    return False
