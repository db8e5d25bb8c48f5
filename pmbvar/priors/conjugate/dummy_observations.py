"""The Minnesota prior as dummy observations, with beliefs about the long run."""

from dataclasses import KW_ONLY, dataclass

import numpy as np
import pandas as pd

from pmbvar.core import checks, per_series
from pmbvar.core.checks import Array
from pmbvar.core.per_series import PerSeries
from pmbvar.data.models.linear import LinearModel
from pmbvar.data.models.var import Autoregression, require_autoregression
from pmbvar.laws.conjugate import Conjugate
from pmbvar.priors.conjugate import dummy_rows
from pmbvar.priors.conjugate.dummy_rows import Rows
from pmbvar.priors.conjugate.minnesota import MinnesotaSettings


@dataclass(frozen=True, repr=False)
class DummyObservations(MinnesotaSettings):
    """Artificial rows, stacked on the data, whose likelihood is the prior.

    .. math:: Y^* = X^* B + U^*

    With the defaults it equals `Minnesota`, and it takes the same settings. `rows(var)` shows
    the artificial rows.

    Parameters
    ----------
    covariance_reps : int
        How often the rows on Sigma are repeated, r. The scale is r * diag(residual_variance).
    df : float, optional
        Of Sigma's prior, by default r n + 2. It leaves the scale alone, unlike Minnesota's.
        Each of the rows below adds one to it.
    sum_of_coefficients : float, optional
        Adds n rows saying that each series has a unit root of its own. The rows are divided
        by this value, so smaller is tighter; 1 is usual.
    single_unit_root : float, optional
        Adds one row saying that the series stay at their initial means together, which allows
        for cointegration. Smaller is tighter; 1 is usual.
    initial_mean : float, or one per series, optional
        The levels in those rows. By default the mean of the p initial values.

    References
    ----------
    - Doan, Litterman and Sims (1984), Econometric Reviews.
    - Sims (1993), in Business Cycles, Indicators, and Forecasting.
    - Bańbura, Giannone and Reichlin (2010), Journal of Applied Econometrics.

    Examples
    --------
    >>> var = bv.VAR(bv.datasets.us_macro()[["gdp", "prices", "rate"]], lags=2)
    >>> prior = bv.DummyObservations(sum_of_coefficients=1, single_unit_root=1)
    >>> round(prior.posterior(var).log_marginal_likelihood(), 1)
    -715.0
    """

    _: KW_ONLY
    covariance_reps: int = 1
    sum_of_coefficients: float | None = None
    single_unit_root: float | None = None
    initial_mean: PerSeries | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._store(covariance_reps=checks.integer("covariance_reps", self.covariance_reps, 0))
        for name in ("sum_of_coefficients", "single_unit_root"):
            if getattr(self, name) is not None:
                self._store(**{name: checks.number(name, getattr(self, name), above=0)})
        if self.initial_mean is not None:
            self._store(initial_mean=per_series.checked("initial_mean", self.initial_mean))

    def rows(self, var: LinearModel) -> pd.DataFrame:
        """Return the dummy observations: ``rows["Y"]`` and ``rows["X"]``, labelled by belief."""
        var = require_autoregression(var, "DummyObservations")
        return dummy_rows.table(var, self.beliefs(var))

    def beliefs(self, var: Autoregression) -> list[Rows]:
        """Return the artificial rows as arrays, in groups that each state one belief."""
        k, n = len(var.regressors), len(var.series)
        lagged = n * var.lags
        sd = np.sqrt(self.residual_variances(var))
        terms = np.eye(k)[lagged:] / np.sqrt(self.const_var)
        rows = [
            dummy_rows.lag_rows(var, np.outer(self.lag_weights(var), sd), self.own_lags(var)),
            Rows("terms", var.regressors[lagged:], terms, np.zeros((k - lagged, n))),
            dummy_rows.covariance_rows(var, sd, self.covariance_reps),
        ]
        if (soc := self.sum_of_coefficients) is not None:
            rows.append(dummy_rows.sum_of_coefficients_rows(var, self._levels(var) / soc))
        if (sur := self.single_unit_root) is not None:
            level, others = self._levels(var) / sur, var.initial_terms / sur
            rows.append(dummy_rows.single_unit_root_row(var, level, others))
        return rows

    def _levels(self, var: Autoregression) -> Array:
        def initial(i: int) -> float:
            """Average the initial values that are observed, or else take the first that is."""
            series = var.data.iloc[:, i]
            if known := var.aggregations.get(var.series[i]):
                series = series / known.weights.sum()
            seen = series.iloc[: var.lags].dropna()
            return float((seen if len(seen) else series.dropna().iloc[:1]).mean())

        return per_series.expand("initial_mean", self.initial_mean, var.series, initial)

    def moments(self, var: LinearModel) -> Conjugate:
        var = require_autoregression(var, "DummyObservations")
        rows = self.beliefs(var)
        df = self.covariance_reps * len(var.series) + 2 if self.df is None else self.df
        df += sum(len(r.Y) for r in rows if r.belief in ("sum_of_coefficients", "single_unit_root"))
        return dummy_rows.implied_prior(var, *dummy_rows.stacked(rows, self.own_lags(var)), df)

    def equations(self) -> list[str]:
        return [
            "The Minnesota prior, as the likelihood of artificial rows Y* = X* B + U*",
            "See .rows(var) for the rows, and .resolve(var) for the prior that they state",
        ]
