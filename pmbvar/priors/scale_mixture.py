"""Both routes to the posterior of a conjugate prior whose errors have one random scale a date."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from pmbvar.core.runtime import blas, notices
from pmbvar.data.models.linear import LinearModel, require_model
from pmbvar.data.models.var import require_autoregression
from pmbvar.exact.update import Update
from pmbvar.gibbs.conjugate_step import ConjugateStep
from pmbvar.gibbs.missing.augmented import Augmented
from pmbvar.gibbs.scale_mixture.posterior import ScaleMixturePosterior, typical_of
from pmbvar.gibbs.scale_mixture.rescaling import rescaling_power
from pmbvar.laws.scale_mixture import ScaleMixture
from pmbvar.posterior import Posterior
from pmbvar.priors.base import Prior
from pmbvar.priors.conditional import ConditionallyConjugate, add_conjugacy

if TYPE_CHECKING:
    import pymc as pm


@blas.single_thread()
def scale_mixture_posterior(
    owner: Prior, inner: ConditionallyConjugate, errors: ScaleMixture, var: LinearModel
) -> ScaleMixturePosterior:
    """Return the sampler for `inner` with these errors. Its draws record `owner` as their prior."""
    var = require_autoregression(require_model(var), type(owner).__name__)
    sample = require_autoregression(inner.estimation_sample(var), type(owner).__name__)
    step = ConjugateStep(inner.conjugacy(var), sample)
    update = step.conjugacy.update(step.peak)
    _require_posterior(inner, update, errors)
    # Either way this refuses data that leave some coefficient unknown.
    if sample.complete:
        update.fit(sample)
    else:
        Augmented(update, sample)
    with notices.collected():  # a few dominant dates are what these errors are for
        source = owner._source(var)
    return ScaleMixturePosterior(step, errors, replace(source, var=sample))


def _require_posterior(inner: Prior, update: Update, errors: ScaleMixture) -> None:
    """Refuse an improper prior that gives infinite mass to sizes of Sigma that the data allow.

    As nu nears 2, or the persistence 1, the data cease to say how large Sigma is.
    """
    law, power = update.prior, rescaling_power(update)
    unbounded = power < 0 or (power > 0 and not law.scale_root.any())
    if errors.common_volatility and (unbounded or law.df < 0):
        raise ValueError(
            f"With stochastic volatility {inner!r} has no posterior: it is improper, and the data "
            f"cannot tell the size of Sigma from the level of the volatility. Use a proper prior, "
            f"such as Minnesota()."
        )
    if errors.nu is None and power < -2:
        raise ValueError(
            f"With nu estimated {inner!r} has no posterior: it favours a large Sigma, which the "
            f"data cannot rule out as nu nears 2. Give nu, or use a proper prior."
        )


def scale_mixture_model(
    owner: Prior,
    inner: ConditionallyConjugate,
    errors: ScaleMixture,
    var: LinearModel,
    whitening: Posterior | None,
) -> pm.Model:
    """Return the PyMC model of the same posterior."""
    from pmbvar.mcmc.building.parts import base_model
    from pmbvar.mcmc.graphs.interpreter import no_compiler
    from pmbvar.mcmc.scale_mixture import add_scale_mixture_likelihood

    own = scale_mixture_posterior(owner, inner, errors, var)
    typical = typical_of(own)
    with no_compiler(), base_model(inner.estimation_sample(var)) as model:
        B, Sigma = add_conjugacy(inner.conjugacy(var), typical.rows, owner._start(own, whitening))
        volatility = typical.log_variance, typical.persistence, typical.step
        add_scale_mixture_likelihood(B, Sigma, errors, volatility)
    return model
