"""One stochastic volatility for all the series (Carriero, Clark and Marcellino 2016)."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

from pmbvar.core import checks
from pmbvar.core.error_model import ErrorModel
from pmbvar.data.linear import LinearModel
from pmbvar.posterior import Posterior
from pmbvar.priors.base import Prior
from pmbvar.priors.conditional import ConditionallyConjugate
from pmbvar.priors.scaled import require_conjugate, scaled_model, scaled_posterior

if TYPE_CHECKING:
    import pymc as pm


def common_errors(tails: str) -> ErrorModel:
    """Return the errors with a common volatility and "student" or "normal" tails."""
    student = checks.choice("tails", tails, ("student", "normal")) == "student"
    return ErrorModel(None if student else math.inf, drifting=True)


def common_posterior(
    owner: Prior, inner: ConditionallyConjugate, tails: str, var: LinearModel
) -> Posterior:
    """Return the sampler for `inner` with a common volatility, whose draws record `owner`."""
    return scaled_posterior(owner, inner, common_errors(tails), var)


def common_model(
    owner: Prior,
    inner: ConditionallyConjugate,
    tails: str,
    var: LinearModel,
    whitening: Posterior | None = None,
) -> pm.Model:
    """Return the PyMC model of the same posterior."""
    return scaled_model(owner, inner, common_errors(tails), var, whitening)


@dataclass(frozen=True, repr=False, eq=False)
class CommonVolatility(Prior):
    """`prior`, with errors of covariance exp(h_t) Sigma, where h is a stationary autoregression."""

    prior: ConditionallyConjugate
    tails: str = "student"

    def __post_init__(self) -> None:
        require_conjugate("A common volatility", self.prior)
        common_errors(self.tails)

    def posterior(self, var: LinearModel) -> Posterior:
        return common_posterior(self, self.prior, self.tails, var)

    def model(self, var: LinearModel, *, whitening: Posterior | None = None) -> pm.Model:
        return common_model(self, self.prior, self.tails, var, whitening)

    def estimation_sample(self, var: LinearModel) -> LinearModel:
        return self.prior.estimation_sample(var)

    def equations(self) -> list[str]:
        return common_errors(self.tails).equations() + self.prior.equations()
