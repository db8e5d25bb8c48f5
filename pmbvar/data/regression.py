"""The multivariate regression."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
import pandas as pd

from pmbvar.core import blas
from pmbvar.core.display import Description, plural
from pmbvar.data import calendar, frames
from pmbvar.data.linear import LinearModel


class Regression(LinearModel):
    """Y = XB + U, with independent N(0, Sigma) rows in U.

    Use it with `WeakNIW`, `NIW` or `Recursive`. It has no dynamics, so no responses or forecasts.

    Parameters
    ----------
    Y : DataFrame, xarray or array, (T, n)
    X : DataFrame, xarray or array, (T, k)
        No constant is added. Where both tables have an index, it must be the same.
    """

    @blas.single_thread()
    def __init__(self, Y: Any, X: Any) -> None:
        left, right = frames.numeric_frame(Y, "Y", "y"), frames.numeric_frame(X, "X", "x")
        if len(left) != len(right):
            raise ValueError(f"Y has {len(left)} rows and X has {len(right)}. Give them the same.")
        if frames.is_labelled(Y) and frames.is_labelled(X) and not left.index.equals(right.index):
            raise ValueError("Y and X have different indexes. Align them, as with X.loc[Y.index].")
        for name, frame in (("Y", left), ("X", right)):
            frames.require_complete(frame, name, "Drop the rows that have missing values.")
        frames.require_variation(left)
        try:
            index = calendar.regular((left if frames.is_labelled(Y) else right).index)
        except ValueError:  # the rows of a cross-section need no calendar
            index = pd.RangeIndex(len(left))
        self._build(left.set_axis(index), right.set_axis(index))

    def _build(self, Y: pd.DataFrame, X: pd.DataFrame) -> None:
        self._set(_data=Y, _exog=X)
        self._set_design(Y.to_numpy(), X.to_numpy(), X.columns.tolist(), np.ones(len(Y)))

    def _settings(self) -> dict[str, Any]:
        return {}

    @classmethod
    def _rebuild(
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
