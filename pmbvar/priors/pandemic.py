"""Errors that were far larger from one date on, by scales that are estimated."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, NoReturn, cast

import numpy as np

from pmbvar.core import checks
from pmbvar.core.checks import Array
from pmbvar.core.display import plural
from pmbvar.core.runtime import blas, notices
from pmbvar.data.container import Source, Variables
from pmbvar.data.dates import calendar
from pmbvar.data.dates.pandemic import dates_from, start_row
from pmbvar.data.models.linear import LinearModel, require_model
from pmbvar.data.models.var import Autoregression, require_autoregression
from pmbvar.exact.conjugacy import Conjugacy
from pmbvar.gibbs.hierarchical.missing import HierarchicalMissingPosterior
from pmbvar.gibbs.hierarchical.posterior import EstimatedPosterior, HierarchicalPosterior
from pmbvar.gibbs.missing.augmented import Augmented
from pmbvar.gibbs.pandemic import PandemicStep
from pmbvar.laws import pandemic
from pmbvar.laws.hierarchical import Hyperparameters
from pmbvar.posterior import Posterior, source_of
from pmbvar.priors.base import Prior
from pmbvar.priors.conditional import ConditionallyConjugate, add_conjugacy, require_conjugate
from pmbvar.priors.conjugate.minnesota import MinnesotaSettings
from pmbvar.priors.outliers import warn_if_dominated

if TYPE_CHECKING:
    import pymc as pm

# The degrees of freedom that a residual variance should have. If the rows before the start give
# fewer, those from this many periods after it serve too.
_FEWEST_DF, _SUBSIDED = 10, 12


@dataclass(frozen=True, repr=False)
class Pandemic(Prior):
    r"""`prior`, with errors whose scale jumps at `start` and then dies away.

    .. math:: u_t \sim N(0, s_t^2 \Sigma)

    The scale :math:`s_t` is 1 before `start`, then :math:`s_0`, :math:`s_1` and :math:`s_2`, and
    :math:`1 + (s_2 - 1) \rho^j` in the j-th period after those. Each of the three has the prior
    density :math:`s^{-2}` above 1, and the decay :math:`\rho` is beta with mode 0.8 and sd 0.2.
    Draws and `mode()` hold them as `pandemic_scale` and `pandemic_decay`, and forecasts continue
    the scale.

    Parameters
    ----------
    prior : a conjugate prior, which may be Constrained or Hierarchical
        It takes any residual variances from the rows before `start`.
    start : date
        The first date of large shocks: "2020-03" for monthly US data, and "2020Q1" for quarterly.
        Data that end before it know nothing of a pandemic, and are fitted with `prior` alone.

    References
    ----------
    - Lenza and Primiceri (2022), Journal of Applied Econometrics.

    Examples
    --------
    >>> var = bv.VAR(bv.datasets.us_monthly().loc["2000":"2022", ["ip", "unemp"]], lags=2)
    >>> mode = bv.Pandemic(bv.Minnesota(), start="2020-03").posterior(var).mode()
    >>> mode["pandemic_scale"].values.round().tolist()
    [4.0, 35.0, 10.0]
    """

    prior: ConditionallyConjugate
    start: Any

    def __post_init__(self) -> None:
        require_conjugate("Pandemic", self.prior)
        self._store(start=checks.scalar(self.start))
        if self.start is None or isinstance(self.start, slice | bool) or np.ndim(self.start):
            raise TypeError(f"start must be one date, such as '2020-03', not {self.start!r}.")

    def estimation_sample(self, var: LinearModel) -> Autoregression:
        return require_autoregression(self.prior.estimation_sample(var), "Pandemic")

    def _row(self, var: LinearModel) -> int | None:
        """Return the row of `start`: negative if it is before the data, and None if after them."""
        var = require_autoregression(require_model(var), "Pandemic")
        return start_row(var.index, self.start, "Pandemic's start")

    def as_of(self, past: LinearModel, var: LinearModel) -> Prior:
        unforeseen = self._row(var) is not None and self._row(past) is None
        return self.prior if unforeseen else self

    @blas.single_thread()
    def posterior(self, var: LinearModel) -> EstimatedPosterior:
        """Find the mode of the scales and of any hyperparameters, and return the posterior."""
        if (row := self._row(var)) is None:
            self._warn_of_absence(var)
            return cast("EstimatedPosterior", self.prior.posterior(var))
        step = self._step(var, row)
        conjugacy, sample, laws = step.conjugacy, step.data.var, step.hyperparameters
        if (step.elapsed < 0).any():
            warn_if_dominated(sample.excluding(slice(sample.index[row], None)))
        with notices.collected():  # the dates that dominate the whole sample are those it scales
            source = self._source(var, conjugacy.coords(var) | laws.coords)
        source = replace(
            source, errors=pandemic.START, constants={pandemic.START: ((), np.array(row))}
        )
        _warn_if_unseen(sample, row, laws.coords[pandemic.PERIOD])

        # These two refuse data under which the prior has no posterior.
        update = conjugacy.update(np.array([law.centre for law in laws.laws]))
        Augmented(update, sample) if step.data.smoother else update.fit(sample)
        given = partial(self._posterior_at, var, row, source)
        if step.data.smoother:
            return HierarchicalMissingPosterior(step, given, source)
        return HierarchicalPosterior(step.evidence(step.data.first), given, source, step.estimation)

    def _warn_of_absence(self, var: LinearModel) -> None:
        notices.warn(
            f"The data end at {calendar.label(var.index[-1])}, before Pandemic's start, "
            f"{self.start!r}. So this is {self.prior!r} alone, and its forecasts expect no "
            f"pandemic. Check start, or use that prior by itself."
        )

    def _step(self, var: LinearModel, row: int) -> PandemicStep:
        sample = self.estimation_sample(var)
        trained = np.isfinite(var.error_scales) & np.isinf(sample.error_scales)
        if trained[max(row - sample.lags, 0) :].any():
            raise ValueError(
                f"The training sample of {self.prior!r} reaches Pandemic's start, {self.start!r}, "
                f"and its rows cannot be scaled. Shorten it, or begin the data earlier."
            )
        conjugacy = self.prior.conjugacy(self._calm(var, row))
        return PandemicStep(conjugacy, sample, row, _laws(var, row))

    def _calm(self, var: LinearModel, row: int) -> Autoregression:
        """Return `var` with only the rows from which the prior may take residual variances."""
        var = require_autoregression(var, "Pandemic")
        elapsed = var.index.get_indexer(self.estimation_sample(var).time) - row
        before, after = int((elapsed < 0).sum()), int((elapsed >= _SUBSIDED).sum())
        late = before <= var.lags + _FEWEST_DF and after > before
        if _estimates_variances(self.prior.innermost, var):
            lack = f"The data have {plural(before, 'observation')} before Pandemic's start"
            if before + late * after < var.lags + 2:
                raise ValueError(
                    f"{lack}, {self.start!r}, too few for the residual variances that scale the "
                    f"prior. Begin the data earlier, or give the prior residual_variance."
                )
            if late:
                notices.warn(
                    f"{lack}, so the residual variances that scale the prior also use those from "
                    f"{calendar.label(var.index[max(row + _SUBSIDED, var.lags)])} on. Begin the "
                    f"data earlier, or give the prior residual_variance."
                )
        left_out = var.index[max(row, 0) : max(row + _SUBSIDED, 0) if late else None]
        return var.excluding(left_out) if before or late else var

    def _posterior_at(
        self, var: LinearModel, row: int, source: Source, **settings: Any
    ) -> Posterior:
        """Return the posterior under known volatility, whose forecasts still continue it."""
        theta = _checked(settings.pop(pandemic.SCALE), settings.pop(pandemic.DECAY))
        prior = self.prior.with_settings(**settings) if settings else self.prior
        elapsed = np.arange(len(var.index) - len(var.error_scales), len(var.index)) - row
        volatility = var.error_scales * pandemic.scales(theta, elapsed)
        used = np.flatnonzero(np.isfinite(volatility) & (volatility != 1))
        changes = {"volatility": [used.tolist(), volatility[used].tolist()]}
        scaled = var.from_settings(var.data, var.exog, var.settings() | changes)
        constants: Variables = _laws(var, row).variables(theta)
        constants[pandemic.FIXED_START] = (), np.array(row)
        with notices.collected():  # whatever the data call for has been said once
            source = replace(
                replace(self, prior=prior)._source(scaled, source.coords),
                errors=pandemic.FIXED_START,
                constants=constants,
            )
            return _Settled(prior.conjugacy(self._calm(var, row)), source).posterior(scaled)

    def model(self, var: LinearModel, *, whitening: Posterior | None = None) -> pm.Model:
        from pmbvar.mcmc.building.parts import base_model
        from pmbvar.mcmc.graphs.interpreter import no_compiler
        from pmbvar.mcmc.pandemic import add_pandemic_likelihood

        if (row := self._row(var)) is None:
            self._warn_of_absence(var)
            return self.prior.model(var, whitening=whitening)
        own = self.posterior(var)
        with notices.collected():
            step = self._step(var, row)
        with no_compiler(), base_model(source_of(own).var or var) as model:
            guess = self._start(own, whitening)
            X, Y = (
                x / step.estimation.scales(guess.theta) for x in step.data.rows(step.data.first)
            )
            B, Sigma = add_conjugacy(step.conjugacy, (X, Y), guess)
            add_pandemic_likelihood(
                B, Sigma, row, _laws(var, row), pandemic.typical(guess.theta)[-4:]
            )
        return model

    def add_parameters(self, var: LinearModel, *, whitening: Posterior | None = None) -> NoReturn:
        """Refuse: the scales belong to the likelihood, which this would leave out."""
        raise TypeError(
            "Pandemic changes the likelihood, so it has no prior on B and Sigma to add by itself. "
            "Use .model(var), or edit the copy that `pmbvar template pandemic` makes."
        )

    def equations(self) -> list[str]:
        return [
            "u_t ~ N(0, s_t^2 Sigma), where s_t is 1 before start, then s0, s1 and s2, and then "
            "1 + (s2 - 1) pandemic_decay^j",
            "pandemic_scale = (s0, s1, s2): each has density s^-2 above 1",
            "pandemic_decay: beta with mode 0.8 and sd 0.2",
            *self.prior.equations(),
        ]


@dataclass(frozen=True, repr=False, eq=False)
class _Settled(ConditionallyConjugate):
    """A prior whose numbers, and the record of where they came from, are already worked out."""

    numbers: Conjugacy
    source: Source

    def conjugacy(self, var: LinearModel) -> Conjugacy:
        return self.numbers

    def with_settings(self, **settings: Any) -> _Settled:
        return replace(self, **settings)

    def estimation_sample(self, var: LinearModel) -> LinearModel:
        return self.source.var or var

    def _source(self, var: LinearModel, coords: dict[str, list[str]] | None = None) -> Source:
        return self.source


def _laws(var: LinearModel, row: int) -> Hyperparameters:
    return pandemic.hyperparameters(
        [str(x) for x in calendar.labels(dates_from(var.index, row, 3))]
    )


def _checked(scale: Any, decay: Any) -> Array:
    """Return a user's scales and decay as theta."""
    scale = checks.finite_array(pandemic.SCALE, scale)
    if scale.shape != (3,) or scale.min() < 1:
        raise ValueError(
            f"{pandemic.SCALE} must be three numbers of at least 1, not {scale.tolist()}."
        )
    if (decay := checks.number(pandemic.DECAY, decay, at_least=0)) > 1:
        raise ValueError(f"{pandemic.DECAY} must lie from 0 to 1, not {decay:g}.")
    return np.append(scale, decay)


def _estimates_variances(prior: Any, var: LinearModel) -> bool:
    """Return whether a prior takes a residual variance from the data."""
    if not isinstance(prior, MinnesotaSettings):
        return False
    given = prior.residual_variance
    if isinstance(given, Mapping):
        return not set(var.series) <= set(given)
    return given is None or isinstance(given, str)


def _warn_if_unseen(var: Autoregression, row: int, dates: list[str]) -> None:
    """Name the parameters on which no observation bears."""
    rows = var.index.get_indexer(var.time)
    elapsed = rows[np.isfinite(var.values[rows]).any(axis=1)] - row
    seen = [0 in elapsed, 1 in elapsed, (elapsed >= 2).any()]
    unseen = [date for date, known in zip(dates, seen, strict=True) if not known]
    names = [f"{pandemic.SCALE} at {' and '.join(unseen)}"] * bool(unseen)
    names += [pandemic.DECAY] * (not (elapsed >= 3).any())
    if not names:
        return
    message = f"The data say nothing of {' or of '.join(names)}, so those draws are the prior's."
    if not seen[2]:
        message += (
            " The prior of a scale has very heavy tails: its mode is 1 and its median 2, but one "
            "draw in ten is above 10. Read forecasts by their medians and bands, not their means, "
            "or state the scales that you expect with .at()."
        )
    elif not unseen:
        message += " The prior alone sets how fast the forecasts' bands narrow."
    notices.warn(message)
