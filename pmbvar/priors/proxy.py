"""A conjugate prior, fitted jointly with an external instrument for one shock."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from pmbvar.core import checks
from pmbvar.core.runtime import blas, notices
from pmbvar.data.dates import calendar
from pmbvar.data.models.linear import LinearModel, require_model
from pmbvar.data.models.var import require_autoregression
from pmbvar.data.tables import instruments
from pmbvar.exact.proxy import ProxyPosterior
from pmbvar.exact.proxy_regressions import ProxyRegressions
from pmbvar.gibbs.conjugate_step import ConjugateStep
from pmbvar.gibbs.proxy import ProxyGibbsPosterior
from pmbvar.identification import first_stage
from pmbvar.laws import proxy
from pmbvar.laws.conjugate import Guess
from pmbvar.posterior import Posterior
from pmbvar.priors.base import Prior
from pmbvar.priors.conditional import ConditionallyConjugate, add_conjugacy, require_conjugate

if TYPE_CHECKING:
    import pymc as pm
    from pytensor.tensor import TensorVariable


@dataclass(frozen=True, repr=False, eq=False)
class Proxy(Prior):
    r"""The joint posterior of a VAR and an instrument m that is correlated with one shock only.

    With :math:`z_t` the instrument less `instrument_mean`, over `instrument_sd`, the model is

    .. math::

        z_t \sim N(\mu, s^2), \qquad y_t = G' x_t + \delta z_t + e_t, \qquad e_t \sim N(0, \Omega).

    :math:`G` and :math:`\Omega` have `prior`. The others have :math:`s^2 \sim IG(2, 2)`,
    :math:`\mu \sim N(0, s^2)` and :math:`\delta \sim N(0, \Omega)`, or a flat :math:`\delta` if
    `prior` is flat. Where the VAR has no constant, or a restricted one, :math:`\mu` is zero.

    The draws hold B and Sigma = Omega + s^2 delta delta' of the ordinary VAR; `impact`, for one
    standard deviation of the shock, signed to go with a rise in m; and `reliability`, the squared
    correlation of m with the shock. A warning is raised if m is weak for every series, by the
    first-stage F statistics of `Instrument`.

    Parameters
    ----------
    prior : a conjugate prior, such as Minnesota, which may be Constrained or Hierarchical
    instrument : Series by date, or a table with one column
        It may cover part of the sample. NaN, or no row, means that a date was not measured. Zero
        means that it was measured and had no surprise.
    shock : str
        A name for the shock.
    instrument_mean, instrument_sd : float, optional
        By default those of m in the sample, so that its units do not matter.

    References
    ----------
    - Caldara and Herbst (2019), American Economic Journal: Macroeconomics.

    Examples
    --------
    The change in the rate stands in for a measured surprise here. It is not a valid instrument.

    >>> data = bv.datasets.us_macro()
    >>> prior = bv.Proxy(bv.Minnesota(), data["rate"].diff(), shock="policy")
    >>> draws = prior.posterior(bv.VAR(data[["gdp", "prices"]], lags=2)).sample(50, chains=2)
    >>> draws.posterior["impact"].shape
    (2, 50, 2, 1)
    """

    prior: ConditionallyConjugate
    instrument: Any
    _: KW_ONLY
    shock: str
    instrument_mean: float | None = None
    instrument_sd: float | None = None

    def __post_init__(self) -> None:
        if isinstance(self.instrument, Prior):
            raise TypeError("The prior comes first, as in Proxy(Minnesota(), m, shock='policy').")
        otherwise = "Under any other prior, sample it and then identify the draws with Instrument."
        require_conjugate("Proxy", self.prior, otherwise)
        self._store(instrument=instruments.checked(self.instrument))
        self._store(shock=instruments.shock_name(self.shock))
        if self.instrument_mean is not None:
            self._store(instrument_mean=checks.number("instrument_mean", self.instrument_mean))
        if self.instrument_sd is not None:
            self._store(instrument_sd=checks.number("instrument_sd", self.instrument_sd, above=0))

    def _joint(self, var: LinearModel) -> ProxyRegressions:
        var = require_autoregression(require_model(var), "Proxy")
        sample = require_autoregression(self.estimation_sample(var), "Proxy")
        m = instruments.in_sample(self.instrument, sample, var.index)
        instruments.require_outside(m, sample.Y, sample.series)
        seen = ~np.isnan(m)
        values, scales = m[seen], sample.volatility[seen]
        mean = self.instrument_mean
        mean = np.average(values, weights=scales**-2.0) if mean is None else mean
        sd = self.instrument_sd or np.sqrt(np.mean(((values - mean) / scales) ** 2))
        return ProxyRegressions(sample, self.prior.conjugacy(var), (m - mean) / sd)

    @blas.single_thread()
    def posterior(self, var: LinearModel) -> Posterior:
        """Return a closed form, or a Gibbs sampler if there are gaps or hyperparameters."""
        joint = self._joint(var)
        laws = joint.inner.hyperparameters
        seen = ~np.isnan(joint.z)
        coords = {"shock": [self.shock], proxy.TIME: calendar.labels(joint.var.time[seen])}
        source = self._source(var, joint.inner.coords(var) | coords)
        source = replace(source, constants={proxy.Z: ((proxy.TIME,), joint.z[seen])})
        closed = joint.var.complete and not laws and not np.isnan(joint.z).any()
        kind = ProxyPosterior if closed else ProxyGibbsPosterior
        posterior = kind(joint, source, partial(_guess, joint))
        _warn_if_weak(joint)
        return posterior

    def model(self, var: LinearModel, *, whitening: Posterior | None = None) -> pm.Model:
        from pmbvar.mcmc.building.parts import base_model
        from pmbvar.mcmc.graphs.interpreter import no_compiler
        from pmbvar.mcmc.proxy import ProxyModel, add_proxy

        own, joint = self.posterior(var), self._joint(var)
        step = ConjugateStep(joint.inner, joint.var)
        with no_compiler(), base_model(joint.var) as model:
            guess = self._start(own, whitening)
            with ProxyModel():
                G, Omega = add_conjugacy(joint.inner, step.data.rows(step.data.first), guess)
            flat = getattr(joint.inner.prior, "flat", False)
            add_proxy(G, Omega, joint.z, joint.constant, flat=flat)
        return model

    def add_parameters(
        self, var: LinearModel, *, whitening: Posterior | None = None
    ) -> tuple[TensorVariable, TensorVariable]:
        """Refuse: the instrument belongs to the likelihood, which this would leave out."""
        raise TypeError(
            "Proxy adds the instrument to the likelihood, which add_parameters leaves to you. Use "
            ".model(var), or identify your own model's draws with Instrument."
        )

    def estimation_sample(self, var: LinearModel) -> LinearModel:
        return self.prior.estimation_sample(var)

    def as_of(self, past: LinearModel, var: LinearModel) -> Proxy:
        known = instruments.on_dates(self.instrument, var.index).loc[past.index]
        if known.isna().all():
            return self  # whose error says that the two do not overlap
        return replace(self, instrument=known)

    def equations(self) -> list[str]:
        half = f"{proxy.DF / 2:g}"
        return [
            "y_t = G'x_t + delta z_t + N(0, Omega), standardised instrument z_t ~ N(mu, s^2)",
            f"s^2 ~ IG({half}, {half}), mu ~ N(0, s^2), delta ~ N(0, Omega) or as flat as G",
            "G and Omega have this prior, in place of B and Sigma:",
            *self.prior.equations(),
        ]

    def _call(self, *, defaults: bool) -> str:
        shown = [repr(self.prior), instruments.described(self.instrument), f"shock={self.shock!r}"]
        for name in ("instrument_mean", "instrument_sd"):
            if defaults or getattr(self, name) is not None:
                shown.append(f"{name}={getattr(self, name)!r}")
        return f"Proxy({', '.join(shown)})"


def _warn_if_weak(joint: ProxyRegressions) -> None:
    """Warn unless the instrument is strong for the residual of some series.

    The residuals are those at the mode of the VAR alone, with straight lines across any gaps.
    """
    var, step = joint.var, ConjugateStep(joint.inner, joint.var)
    X, Y = step.data.rows(step.data.first)
    B = step.evidence(step.data.first).system(step.peak).mode()[0]
    residuals, stages = (Y - X @ B) * var.volatility[:, None], {}
    for name, u, y in zip(var.series, residuals.T, var.Y.T, strict=True):
        used = np.isfinite(joint.z + y)
        if used.sum() > 2 and np.ptp(joint.z[used]):
            pair = (
                first_stage.centred(x[used], var.volatility[used] ** -2.0) for x in (joint.z, u)
            )
            stages[name] = first_stage.regression(*pair)
    best = max(stages, key=lambda name: first_stage.strength(stages[name]), default=None)
    if best is not None and (weakness := first_stage.weakness(stages[best])):
        notices.warn(
            f"The instrument is weak for every series. It moves {best!r} most, and there "
            f"{weakness}. The responses will have wide bands, which mostly reflect the prior. "
            f"Check its dates, and look at `reliability` in the draws."
        )


def _guess(joint: ProxyRegressions) -> Guess:
    """Return roughly where G and Omega lie: as B and Sigma do, less the instrument's part."""
    inner, wider = (
        ConjugateStep(joint.inner, joint.var),
        ConjugateStep(joint.conjugacy, joint.wider),
    )
    covariance = wider.guess(wider.data.first).covariance
    return replace(inner.guess(inner.data.first), covariance=covariance)
