"""What draws record of their model: whether B and Sigma mean what they do in an ordinary VAR.

The library's own models say so by naming their errors. A user's model is read as it is built, and
keeps the findings as `pm.Data`, which every sampler copies to the draws.
"""

import math
from dataclasses import astuple, dataclass, fields
from typing import Self

import numpy as np
import xarray as xr

from pmbvar.core.checks import Array
from pmbvar.data import container
from pmbvar.laws import pandemic
from pmbvar.laws.scale_mixture import ScaleMixture

VARIABLE, DIM = "model_facts", "model_fact"
# A number that differs from one likelihood to another, by which to tell a model's own draws.
FINGERPRINT = "model_fingerprint"
# The attribute of draws that `at` has taken from one date or regime. It holds those words.
FROZEN = "frozen_at"
# The variables by which the library's models name their errors.
ERRORS = (
    pandemic.START,
    pandemic.FIXED_START,
    container.GAUSSIAN,
    container.SERIES_VOLATILITY,
    ScaleMixture(None, common_volatility=False).name,
    ScaleMixture(math.inf, common_volatility=True).name,
    ScaleMixture(None, common_volatility=True).name,
)


@dataclass(frozen=True)
class Facts:
    """Each is True, False, or None where it is not known.

    Attributes
    ----------
    lags : the mean of y moves with its lags as B says, so the responses are B's
    terms : it also moves so with the trend and the exogenous regressors
    mean : it is X B, for the data that the draws carry
    constant : B is the same at all dates. If not, the facts above are of each date's own B.
    covariance : Sigma is the covariance of the errors, but for their volatility by date
    """

    lags: bool | None = None
    terms: bool | None = None
    mean: bool | None = None
    constant: bool | None = True
    covariance: bool | None = None

    @classmethod
    def of(cls, constants: xr.Dataset) -> Self:
        """Read the record in a `constant_data` group."""
        if VARIABLE in constants:
            return cls.decoded(constants[VARIABLE].transpose(..., DIM).values)
        return cls(True, True, True, True, True) if errors_named(constants) else cls()

    @classmethod
    def decoded(cls, codes: Array) -> Self:
        """Undo `encoded`. With a row for each of several B, a fact holds if it holds for all."""
        least = np.reshape(codes, (-1, len(NAMES))).min(axis=0)
        return cls(*(None if code == 0 else bool(code > 0) for code in least))

    def encoded(self) -> Array:
        """Return 1 for true, -1 for false and 0 for not known, in the order of `NAMES`."""
        return np.array([0.0 if x is None else 2.0 * x - 1 for x in astuple(self)])


NAMES = [x.name for x in fields(Facts)]


def errors_named(constants: xr.Dataset) -> list[str]:
    """Return the variables by which a `constant_data` group names one of the library's errors."""
    return [name for name in ERRORS if name in constants.variables]


_INSTEAD = (
    "Pass model= to forecast, nonlinear_irf or structural_shocks, which use the model's own mean. "
    "For the linear VAR of one date, regime or unit, record all of that mean in a B which has that "
    "dimension, and use at(draws, ...)."
)


def argument_of_at(dim: str) -> str:
    """Return the argument by which `at` picks along a dimension of B or Sigma."""
    return {"time": "date", "regime": "regime"}.get(dim, "unit")


def refusal(purpose: str, fact: str, selected: dict[str, object]) -> str:
    """Say why `purpose` cannot go on. `selected` is what a user has picked out of a larger B."""
    if selected:
        dim, label = next(iter(selected.items()))
        argument = argument_of_at(dim)
        history = ", var=<that unit's VAR>" * (argument == "unit")
        return (
            f"{purpose} would take the B of {dim} {label!r} for that of all the data in these "
            f"draws. Use at(draws, {argument}={label!r}{history}) on the whole draws."
        )
    how = {
        "lags": "does not move with the lags as B says",
        "terms": "does not move with the trend or exog as B says",
    }.get(fact, "is not X B of the data")
    return f"{purpose} needs a mean of X B, and this model's mean {how}. {_INSTEAD}"


def doubt(purpose: str) -> str:
    """Say that `purpose` rests on what the draws do not record."""
    return (
        f"{purpose} takes the mean to be X B of the data in these draws, and cannot tell whether "
        f"this model's is. If it is not, the result is wrong. Write the likelihood with "
        f'model["X"] and observed=model["Y"], so that it can be read. {_INSTEAD}'
    )


def wrong_covariance(purpose: str) -> str:
    """Say that `purpose` uses a Sigma that is not the errors' covariance."""
    return (
        f"{purpose} takes Sigma for the covariance of the errors, and in this model it is not, so "
        f"the shocks have the wrong size or shape. Let Sigma be the covariance (a Student-t's "
        f"scale is Sigma * (nu - 2) / nu), or pass model= to forecast or nonlinear_irf."
    )
