"""What a prior needs of its data: Y = XB + U, with labels."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import pandas as pd

from pmbvar.core.checks import Array, listing, read_only, repeated
from pmbvar.core.display import Described


class LinearModel(Described):
    """Y = XB + U, where the rows of U are independent N(0, Sigma). Instances never change.

    Attributes
    ----------
    Y : (T, n) array
    X : (T, k) array
    series, regressors : the labels of their columns
    time : the labels of their rows
    """

    _forms: ClassVar[dict[str, type["LinearModel"]]] = {}

    Y: Array
    X: Array
    series: tuple[str, ...]
    regressors: tuple[str, ...]
    time: pd.Index
    _data: pd.DataFrame
    _exog: pd.DataFrame | None

    def __init_subclass__(cls) -> None:
        LinearModel._forms.setdefault(cls.__name__, cls)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(
            f"A {type(self).__name__} cannot be changed. Build a new one with the {name} you want."
        )

    def _set(self, **attributes: object) -> None:
        self.__dict__.update(attributes)

    def _set_design(self, Y: Array, X: Array, regressors: list[str]) -> None:
        if twice := repeated(regressors):
            raise ValueError(
                f"The exogenous column {listing(twice)} has the label of another regressor. "
                f"Rename it."
            )
        self._set(
            Y=read_only(Y),
            X=read_only(X),
            series=tuple(self._data.columns),
            regressors=tuple(regressors),
            time=self._data.index[len(self._data) - len(Y) :],
        )

    @property
    def data(self) -> pd.DataFrame:
        """A copy of the series, initial values included."""
        return self._data.copy()

    @property
    def exog(self) -> pd.DataFrame | None:
        """A copy of the exogenous regressors, if there are any."""
        return None if self._exog is None else self._exog.copy()

    @abstractmethod
    def _settings(self) -> dict[str, Any]:
        """Return what `_rebuild` needs beside the two tables. It must survive JSON."""

    @classmethod
    @abstractmethod
    def _rebuild(
        cls, data: pd.DataFrame, exog: pd.DataFrame | None, settings: Mapping[str, Any]
    ) -> Self: ...


def require_model(var: object) -> LinearModel:
    """Return `var` if it is a model of data, rather than the bare data."""
    if not isinstance(var, LinearModel):
        raise TypeError(
            f"Expected a VAR, not an object of type {type(var).__name__}. Wrap the data first, "
            f"as in VAR(data, lags=4)."
        )
    return var
