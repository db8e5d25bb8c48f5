"""The ways of writing restrictions, each turned into R b = c."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pmbvar.core import checks, per_series
from pmbvar.core.checks import Array
from pmbvar.core.per_series import FrozenDict
from pmbvar.core.runtime import foreign
from pmbvar.data.models.linear import LinearModel
from pmbvar.data.models.var import require_autoregression
from pmbvar.laws.constrained import Restriction


@dataclass(frozen=True)
class NoLagsOf:
    r"""Block exogeneity: the restricted equations do not respond to any lag of `series`.

    For each restricted equation :math:`i`, and each :math:`j` in `series`,

    .. math:: A_{l,ij} = 0, \qquad l = 1, \dots, p.

    Examples
    --------
    >>> var = bv.VAR(bv.datasets.us_macro()[["gdp", "prices", "rate"]], lags=2)
    >>> prior = bv.Constrained(bv.Minnesota(), bv.NoLagsOf("rate"), equation=["gdp", "prices"])
    >>> B = prior.posterior(var).sample(50, random_seed=1).posterior["B"]
    >>> np.allclose(B.sel(regressor=["L1.rate", "L2.rate"], equation="gdp"), 0)
    True
    """

    series: str | Sequence[str]

    def __post_init__(self) -> None:
        object.__setattr__(self, "series", _names("NoLagsOf", self.series))

    def regressors(self, var: LinearModel) -> Sequence[str]:
        chosen, n = checks.positions("NoLagsOf", self.series, var.series), len(var.series)
        lags = require_autoregression(var, "NoLagsOf").lags
        return [var.regressors[lag * n + j] for lag in range(lags) for j in chosen]


@dataclass(frozen=True)
class AllZero:
    """Every coefficient of the restricted equations is zero, as for an unforecastable surprise.

    .. math:: y_{i,t} = u_{i,t}

    References
    ----------
    - Jarociński and Karadi (2020), American Economic Journal: Macroeconomics.

    Examples
    --------
    >>> var = bv.VAR(bv.datasets.us_macro()[["rate", "gdp"]].diff().dropna(), lags=2)
    >>> prior = bv.Constrained(bv.WeakNIW(), bv.AllZero(), equation="rate")
    >>> B = prior.posterior(var).sample(50, random_seed=1).posterior["B"]
    >>> np.allclose(B.sel(equation="rate"), 0)
    True
    """

    def regressors(self, var: LinearModel) -> Sequence[str]:
        return var.regressors


class Linear(NamedTuple):
    """R b = c, with the names of the columns of R and of c, or None where they have none."""

    R: Array
    c: Array
    columns: tuple[str, ...] | None
    equations: tuple[str, ...] | None

    def __repr__(self) -> str:
        return f"<R b = c with {len(self.R)} row{'s' * (len(self.R) != 1)}>"


def checked(restrictions: Any) -> Any:
    """Return a frozen copy of a user's restrictions."""
    if isinstance(restrictions, Linear | NoLagsOf | AllZero):
        return restrictions
    if isinstance(restrictions, Mapping | pd.Series):
        if not len(restrictions):
            raise ValueError("restrictions is empty. Name a regressor, or use the prior by itself.")
        return FrozenDict(
            (str(name), per_series.checked(f"restrictions[{name!r}]", value))
            for name, value in restrictions.items()
        )
    if not isinstance(restrictions, tuple | list) or len(restrictions) != 2:
        raise TypeError(
            f"restrictions must be a dict such as {{'L1.debt': 0.99}}, a pair (R, c), "
            f"NoLagsOf(...) or AllZero(), not {restrictions!r}."
        )
    R, c = map(foreign.to_pandas, restrictions)
    if isinstance(R, Mapping | pd.Series):
        R = pd.DataFrame([dict(R)])
    named = isinstance(R, pd.DataFrame) and R.columns.dtype.kind != "i"
    columns = tuple(map(str, R.columns)) if named else None
    if isinstance(R, pd.DataFrame) and isinstance(c, pd.Series | pd.DataFrame):
        labelled = "i" not in (R.index.dtype.kind, c.index.dtype.kind)
        if labelled or (R.index.is_unique and len(R) == len(c) and set(R.index) == set(c.index)):
            c = c.iloc[checks.positions("The rows of R", R.index, list(map(str, c.index)))]
    named = isinstance(c, pd.DataFrame) and c.columns.dtype.kind != "i"
    equations = tuple(map(str, c.columns)) if named else None
    R, c = np.atleast_2d(checks.finite_array("R", R)), checks.finite_array("c", c)
    if R.ndim != 2 or not R.size or c.ndim > 2 or (c.ndim and len(c) != len(R)):
        raise ValueError(
            f"R has shape {R.shape} and c has shape {c.shape}. R needs a row for each "
            f"restriction, and c an entry for each row of R."
        )
    return Linear(R, c, columns, equations)


def checked_equation(equation: Any, restrictions: Any) -> Any:
    """Return a frozen copy of the equations that `checked` restrictions apply to."""
    if isinstance(restrictions, Linear):
        in_order = restrictions.equations is None and restrictions.c.shape[1:] > (1,)
    else:
        values = restrictions.values() if isinstance(restrictions, Mapping) else ()
        in_order = any(isinstance(x, tuple) and len(x) > 1 for x in values)
    if in_order and isinstance(equation, set | frozenset):
        raise TypeError(
            "equation is a set, which has no order to match the restrictions' values by. Pass a "
            "list."
        )
    return None if equation is None else _names("equation", equation)


def _names(argument: str, names: Any) -> Any:
    """Return one name, or a tuple of them. A set is sorted, so that seeded draws repeat."""
    names = checks.scalar(names)
    if isinstance(names, str | int):
        return names
    if not isinstance(names, Iterable):
        raise TypeError(f"{argument} takes the name of a series, or a list of them, not {names!r}.")
    ordered = sorted(names, key=str) if isinstance(names, set | frozenset) else names
    return tuple(map(checks.scalar, ordered))


def resolve(restrictions: Any, equation: Any, var: LinearModel) -> Restriction:
    """Match `checked` restrictions to the regressors and equations of `var`."""
    equations = [0] if equation is None else checks.positions("equation", equation, var.series)
    names = [var.series[i] for i in equations]
    k, m = len(var.regressors), len(equations)
    if isinstance(restrictions, NoLagsOf | AllZero):
        restrictions = dict.fromkeys(restrictions.regressors(var), 0.0)
    if isinstance(restrictions, Mapping):
        R = np.eye(k)[checks.positions("restrictions", restrictions, var.regressors)]
        c = np.array([_values(name, value, names) for name, value in restrictions.items()])
    else:
        R, c, columns, labels = restrictions
        if labels is not None:
            c = c[:, checks.positions("equation, to match the columns of c,", names, labels)]
        if columns is not None:
            R = R @ np.eye(k)[checks.positions("R", columns, var.regressors)]
        if R.shape[1] != k:
            raise ValueError(
                f"R has {R.shape[1]} columns, but needs one for each of the {k} regressors: "
                f"{checks.listing(var.regressors)}."
            )
        if c.ndim == 2 and c.shape[1] not in (1, m):
            raise ValueError(f"c has {c.shape[1]} columns for {m} restricted equation(s).")
        c = np.zeros((len(R), m)) + (c[:, None] if c.ndim == 1 else c)
    return Restriction.solve(R, c, equations, len(var.series), var.regressors)


def _values(regressor: str, value: Any, equations: list[str]) -> Array:
    def unset(i: int) -> float:
        raise ValueError(f"restrictions[{regressor!r}] has no value for {equations[i]!r}.")

    return per_series.expand(f"restrictions[{regressor!r}]", value, equations, unset)
