"""Stochastic volatility: the size of the errors drifts over time."""

from __future__ import annotations

import math
from dataclasses import KW_ONLY, dataclass, fields, replace
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np

from pmbvar.core import checks
from pmbvar.core.runtime import blas, notices
from pmbvar.data.models.linear import LinearModel
from pmbvar.data.models.var import VAR, Autoregression, require_autoregression
from pmbvar.laws.hierarchical import Hyperparameters
from pmbvar.laws.hyperprior import Gamma
from pmbvar.laws.scale_mixture import ScaleMixture
from pmbvar.laws.series_volatility import SETTINGS, SeriesVolatilityPrior, floor
from pmbvar.posterior import Posterior
from pmbvar.priors.base import Prior
from pmbvar.priors.conditional import ConditionallyConjugate
from pmbvar.priors.conjugate.dummy_observations import DummyObservations
from pmbvar.priors.conjugate.minnesota import Minnesota
from pmbvar.priors.conjugate.residual_variance import robust_variance
from pmbvar.priors.hierarchical import Hierarchical
from pmbvar.priors.recursive_minnesota import RecursiveMinnesota
from pmbvar.priors.scale_mixture import scale_mixture_model, scale_mixture_posterior
from pmbvar.priors.student_t import StudentT

if TYPE_CHECKING:
    import pymc as pm

_USUAL = Gamma(mode=0.1, sd=0.1)
_DEFAULT = Hierarchical(DummyObservations(), sum_of_coefficients=_USUAL, single_unit_root=_USUAL)


@dataclass(frozen=True, repr=False, eq=False)
class StochasticVolatility(Prior):
    r"""Errors whose variances drift over time. Use it to forecast.

    The errors are :math:`u_t = J e_t`, and the log variance of each :math:`e_{i,t}` moves as

    .. math::

        h_{i,t} = \mu_i + \phi_i (h_{i,t-1} - \mu_i) + \sigma_i \eta_{i,t}, \qquad
        \eta_{i,t} \sim N(0, 1).

    With no arguments it takes data in levels, 2020 included. It measures each series by a robust
    residual sd, has both long-run dummy priors, and estimates how hard to shrink a series' own
    lags, other series' lags and the long run. J is unit lower triangular, as in Cogley and Sargent
    (2005), so the order of the series matters. The tails follow Clark and Ravazzolo (2015). A value
    that repeats the one before is taken to be rounded, which keeps its variance above zero.

    The draws gain `error_sd` (time, series). Their Sigma is the covariance of the errors at the
    average log variances, and `irf(date=)` takes that of one date instead.

    Parameters
    ----------
    prior : optional
        By series: Minnesota, DummyObservations, RecursiveMinnesota, or Hierarchical of the first
        two. Its residual variances stand in for Sigma, so its df and covariance_reps play no part.
        With `common`: any conjugate prior, Constrained or Hierarchical.
    common : bool
        Let all the errors share one volatility, u_t ~ N(0, exp(h_t) Sigma), as in Carriero, Clark
        and Marcellino (2016). The order of the series then does not matter.
    tails : {"student", "normal"}
        Student-t tails take a lone outlier for what it is, and not for a rise in volatility.

    References
    ----------
    - Cogley and Sargent (2005), Review of Economic Dynamics.
    - Carriero, Clark and Marcellino (2016), Journal of Business & Economic Statistics.

    Examples
    --------
    >>> var = bv.VAR(bv.datasets.us_macro().loc["1990":, ["gdp", "rate"]], lags=1)
    >>> posterior = bv.StochasticVolatility().posterior(var)
    >>> draws = posterior.sample(20, chains=1, tune=20, random_seed=1)  # too few to rely on
    >>> draws.posterior["error_sd"].dims
    ('chain', 'draw', 'time', 'series')
    """

    prior: Prior | None = None
    _: KW_ONLY
    common: bool = False
    tails: str = "student"

    def __post_init__(self) -> None:
        self._store(common=checks.flag("common", self.common))
        self._store(tails=checks.choice("tails", self.tails, ("student", "normal")))
        prior = self._prior
        if isinstance(prior, StudentT):
            raise TypeError("StochasticVolatility has Student-t tails already. Omit StudentT.")
        if self.common and not isinstance(prior, ConditionallyConjugate):
            raise TypeError(
                f"With common=True, StochasticVolatility takes a conjugate prior such as "
                f"Minnesota(), or Constrained or Hierarchical, not {prior!r}."
            )
        inner = prior.prior if isinstance(prior, Hierarchical) else prior
        if not self.common and not isinstance(
            inner, Minnesota | DummyObservations | RecursiveMinnesota
        ):
            raise TypeError(
                f"With a volatility for each series, StochasticVolatility takes Minnesota(), "
                f"DummyObservations(), RecursiveMinnesota() or Hierarchical(...), not {prior!r}. "
                f"For restrictions and other conjugate priors, pass common=True."
            )
        if (
            not self.common
            and isinstance(prior, Hierarchical)
            and (prior.decay or prior.residual_variance)
        ):
            raise ValueError(
                "With a volatility for each series, decay and residual_variance cannot be "
                "estimated. Fix them, or pass common=True."
            )

    @property
    def _prior(self) -> Any:
        return _DEFAULT if self.prior is None else self.prior

    @property
    def _common_errors(self) -> ScaleMixture:
        return ScaleMixture(None if self.tails == "student" else math.inf, common_volatility=True)

    def estimation_sample(self, var: LinearModel) -> LinearModel:
        return self._prior.estimation_sample(var)

    @blas.single_thread()
    def posterior(self, var: LinearModel) -> Posterior:
        """Return the posterior, whose `sample` is a Gibbs sampler."""
        var = require_autoregression(var, "StochasticVolatility")
        if self.common:
            return scale_mixture_posterior(self, self._conjugate(var), self._common_errors, var)
        from pmbvar.gibbs.series_volatility.posterior import SeriesVolatilityPosterior

        with notices.collected():  # dates that dominate the residuals are what this model is for
            source = self._source(var)
        return SeriesVolatilityPosterior(self.shrinkage(var), var, self.tails == "student", source)

    def model(self, var: LinearModel, *, whitening: Posterior | None = None) -> pm.Model:
        """Return the PyMC model, with the variables that the Gibbs sampler's draws have."""
        var = require_autoregression(var, "StochasticVolatility")
        if self.common:
            return scale_mixture_model(
                self, self._conjugate(var), self._common_errors, var, whitening
            )
        from pmbvar.mcmc.series_volatility import series_volatility_model

        if whitening is not None:
            raise ValueError("This model is whitened by a short run of its own. Omit whitening.")
        with notices.collected():
            pilot = self.posterior(var).sample(
                60, chains=1, tune=100, random_seed=0, progressbar=False
            )
            source = self._source(var)
        return series_volatility_model(
            self.shrinkage(var), var, self.tails == "student", source, pilot.posterior
        )

    def add_parameters(self, var: LinearModel, *, whitening: Posterior | None = None) -> NoReturn:
        """Refuse: the volatility is part of the likelihood."""
        kind = "common" if self.common else "series"
        raise TypeError(
            "StochasticVolatility has a likelihood of its own, so use its .model(var). To edit "
            f"the model, start from `pmbvar template {kind}_volatility`."
        )

    def _conjugate(self, var: Autoregression) -> ConditionallyConjugate:
        """Return the prior under common volatility, with robust variances unless it has its own."""
        return _with_robust_variances(self._prior, var)

    def shrinkage(self, var: Autoregression) -> SeriesVolatilityPrior:
        """Return the numbers of the prior by series, on these data."""
        if not isinstance(var, VAR):
            raise TypeError("A volatility for each series needs a VAR. Pass VAR(data, lags).")
        prior = self._prior
        estimated = prior if isinstance(prior, Hierarchical) else None
        inner = prior.prior if estimated else prior
        fixed = {name: x for name in SETTINGS if (x := getattr(inner, name, None)) is not None}
        fixed.setdefault("cross_tightness", inner.tightness)
        laws = {
            name: x
            for name in SETTINGS
            if (x := getattr(estimated, name.removeprefix("cross_"), None))
        }
        if len(var.series) == 1:
            laws.pop("cross_tightness", None)
        rows = {name: 1.0 for name in SETTINGS[2:] if name in fixed | laws}

        settings: dict[str, Any] = {
            x.name: getattr(inner, x.name) for x in fields(inner) if x.name != "cross_tightness"
        }
        settings |= rows | {"tightness": 1.0}
        unit = _with_robust_variances(DummyObservations(**settings), var)
        (k, n), sd = (len(var.regressors), len(var.series)), np.sqrt(unit.residual_variances(var))
        mean, units = np.eye(k, n) * unit.own_lags(var), np.full(k + n, np.sqrt(unit.const_var))
        units[: n * var.lags], units[k:] = 1 / np.outer(unit.lag_weights(var), sd).ravel(), 1 / sd
        dummies = {
            x.belief: np.hstack([x.X, x.Y - x.X @ mean])
            for x in unit.beliefs(var)
            if x.belief in rows
        }
        fixed = {name: x for name, x in fixed.items() if name not in laws}
        added = floor(var.values[var.lags - 1 :], sd) / var.error_scales[:, None] ** 2
        added = added[np.isfinite(var.error_scales)]
        return SeriesVolatilityPrior(
            mean, sd, units, var.lags, dummies, fixed, Hyperparameters(laws), added
        )

    def equations(self) -> list[str]:
        errors = "exp(h_t) Sigma" if self.common else "J diag(exp(h_t)) J'"
        law = "Student-t" if self.tails == "student" else "normal"
        lines = [f"Errors are {law}, with covariance {errors} and h an autoregression"]
        return lines + self._prior.equations()


def _with_robust_variances(prior: Any, var: Autoregression) -> Any:
    """Fill in the residual variances that a Minnesota prior leaves to the data, however wrapped."""
    if not isinstance(inner := prior.innermost, Minnesota | DummyObservations):
        return prior
    given = inner.residual_variance
    if not isinstance(given, str | dict | None):
        return prior
    order, named = (1, {}) if isinstance(given, str) else (var.lags, given or {})
    robust = {
        name: robust_variance(var, i, order)
        for i, name in enumerate(var.series)
        if name not in named
    }
    return prior.around(replace(inner, residual_variance=robust | named))
