"""The posterior when each series has its own stochastic volatility."""

from dataclasses import replace
from functools import partial
from typing import NoReturn

import numpy as np

from pmbvar.data import container
from pmbvar.data.container import Source
from pmbvar.data.dates import calendar
from pmbvar.data.models.var import Autoregression
from pmbvar.gibbs.missing.block import MissingValues
from pmbvar.gibbs.missing.completed import Completed
from pmbvar.gibbs.posterior import GibbsPosterior
from pmbvar.gibbs.series_volatility.block import SeriesVolatilityBlock
from pmbvar.gibbs.series_volatility.coefficients import SeriesVolatilityCoefficients
from pmbvar.gibbs.series_volatility.integrated_density import SeriesVolatilityDensity
from pmbvar.gibbs.sweep import Block, Sweep
from pmbvar.laws.series_volatility import SeriesVolatilityPrior


class SeriesVolatilityPosterior(GibbsPosterior):
    """A Gibbs sampler of the coefficients and their shrinkage, the volatility, and any gaps."""

    _title = "Posterior with stochastic volatility"
    _because = "With stochastic volatility"

    def __init__(
        self, prior: SeriesVolatilityPrior, var: Autoregression, student: bool, source: Source
    ) -> None:
        data, self._estimated = Completed(var), list(prior.hyperparameters.named)
        self._student = student
        equations, paths = (
            SeriesVolatilityCoefficients(prior, data),
            SeriesVolatilityBlock(var, prior, student),
        )
        blocks: list[Block] = [equations, paths]
        if smoother := data.smoother:
            target = partial(SeriesVolatilityDensity, smoother, equations, paths)
            blocks.append(MissingValues(smoother, target))
        coords = data.coords | {
            "period": calendar.labels(var.index[var.lags :]),
            "time": calendar.labels(var.time),
            "series": list(var.series),
        }
        source = replace(source, coords=coords, errors=container.SERIES_VOLATILITY)
        sweep = Sweep(blocks, tune=300)
        super().__init__(sweep, source, None)

    def log_likelihood(self, B: object, Sigma: object) -> NoReturn:
        """Refuse: the volatility does not integrate out."""
        self._lacks("likelihood")

    def _compared(self) -> tuple[str, ...]:
        return tuple(name for name in super()._compared() if name != "error_sd")

    def _probes(self, count: int, rng: np.random.Generator) -> NoReturn:
        raise ValueError(
            "With stochastic volatility there is no closed-form density for check_density to "
            "compare. Use validate(sample(prior.model(var)), prior.posterior(var))."
        )

    def _facts(self) -> list[str]:
        estimated = ["each series' volatility", *["nu"] * self._student, *self._estimated]
        return [*super()._facts(), f"Estimated: {', '.join(estimated)}"]
