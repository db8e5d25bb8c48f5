"""Sims's form of the Minnesota prior, as Dynare has it."""

from dataclasses import KW_ONLY, dataclass

import numpy as np
import pandas as pd

from pmbvar.core import checks
from pmbvar.core.numerics.linalg import first_dependency
from pmbvar.data.dates import calendar
from pmbvar.data.models.linear import LinearModel
from pmbvar.data.models.var import Autoregression, require_autoregression
from pmbvar.data.tables import frames
from pmbvar.laws.conjugate import Conjugate
from pmbvar.priors.conditional import ConjugatePrior
from pmbvar.priors.conjugate import dummy_rows
from pmbvar.priors.conjugate.dummy_rows import Rows
from pmbvar.priors.conjugate.residual_variance import residual_variance


@dataclass(frozen=True, repr=False)
class Sims(ConjugatePrior):
    r"""A diffuse prior, times the likelihood of dummy observations and of a training sample.

    With :math:`Y^*` and :math:`X^*` those rows,

    .. math:: p(B, \Sigma) \propto |\Sigma|^{-(n+1)/2} \, p(Y^* \mid X^*, B, \Sigma).

    The weights of the dummies are given below. In them ybar is the mean of the p initial rows, and
    sigma the standard deviation of the first observation after the training sample and the p rows
    before it.

    Parameters
    ----------
    tau, decay : float
        tau * sigma * l^decay, on the random-walk belief at lag l. Larger is tighter.
    lambda_ : float
        ``abs(lambda_)`` * ybar, on co-persistence. A negative value leaves the constant out of that
        row, and 0 drops it.
    mu : float
        mu * ybar, on own persistence. 0 drops those rows.
    omega : int
        How often the rows on Sigma, diag(sigma), are repeated.
    flat : bool
        Start from a constant density, not from :math:`|\Sigma|^{-(n+1)/2}`.
    train : int
        How many of the first observations go into the prior, and so out of the likelihood.

    References
    ----------
    - Doan, Litterman and Sims (1984), Econometric Reviews.
    - Sims (1993), in Business Cycles, Indicators, and Forecasting.

    Examples
    --------
    >>> var = bv.VAR(bv.datasets.us_macro()[["gdp", "prices", "rate"]], lags=2)
    >>> round(bv.Sims(tau=3, decay=0.5).posterior(var).log_marginal_likelihood(), 1)
    -713.0
    """

    tau: float = 3.0
    decay: float = 0.5
    _: KW_ONLY
    lambda_: float = 5.0
    mu: float = 2.0
    omega: int = 1
    flat: bool = False
    train: int = 0

    def __post_init__(self) -> None:
        self._store(
            tau=checks.number("tau", self.tau, at_least=0),
            decay=checks.number("decay", self.decay, at_least=0),
            lambda_=checks.number("lambda_", self.lambda_),
            mu=checks.number("mu", self.mu, at_least=0),
            omega=checks.integer("omega", self.omega, 0),
            flat=checks.flag("flat", self.flat),
            train=checks.integer("train", self.train, 0),
        )

    def rows(self, var: LinearModel) -> pd.DataFrame:
        """Return the dummy and training observations: ``rows["Y"]`` and ``rows["X"]``."""
        var = require_autoregression(var, "Sims")
        return dummy_rows.table(var, self.beliefs(var))

    def estimation_sample(self, var: LinearModel) -> Autoregression:
        var = require_autoregression(var, "Sims")
        if np.isinf(var.error_scales[self.train :]).all():
            raise ValueError(
                f"train={self.train} uses up all {len(var.Y)} observations. Make it smaller."
            )
        return var.excluding(var.index[var.lags : var.lags + self.train]) if self.train else var

    def beliefs(self, var: Autoregression) -> list[Rows]:
        """Return the artificial rows as arrays, in groups that each state one belief."""
        p, train, n = self.estimation_sample(var).lags, self.train, len(var.series)
        early = var.data.iloc[: p + train + 1]
        if train and var.aggregated:
            raise ValueError(
                f"A training sample must be complete, and {checks.listing(var.aggregated)} is "
                f"aggregated. Use train=0."
            )
        early = early.assign(**{name: x.levels[0] for name, x in var.aggregations.items()})
        frames.require_complete(early, "data", "Sims builds its prior from these first rows.")
        ybar, sigma = (
            early.to_numpy()[:p].mean(axis=0),
            early.to_numpy()[train:].std(axis=0, ddof=1),
        )
        for i in map(var.series.index, var.aggregated):  # their first rows are not observed
            sigma[i] = np.sqrt(residual_variance(var, i, p))
        weights = self.tau * np.outer(np.arange(1.0, p + 1) ** self.decay, sigma)
        if not np.abs(weights).max() < 1e100:
            raise ValueError(f"tau={self.tau:g} with decay={self.decay:g} overflows. Lower them.")
        rows = [
            dummy_rows.lag_rows(var, weights, np.ones(n)),
            dummy_rows.covariance_rows(var, sigma, self.omega),
        ]
        if self.lambda_:
            terms = max(self.lambda_, 0) * var.initial_terms
            rows.append(dummy_rows.single_unit_root_row(var, abs(self.lambda_) * ybar, terms))
        if self.mu:
            rows.append(dummy_rows.sum_of_coefficients_rows(var, self.mu * ybar))
        used = np.flatnonzero(np.isfinite(var.error_scales[:train]))
        Y, X = (x[used] / var.error_scales[used, None] for x in var.levels_design(var.values))
        return [*rows, Rows("training", [calendar.label(d) for d in early.index[p + used]], X, Y)]

    def moments(self, var: LinearModel) -> Conjugate:
        var = require_autoregression(var, "Sims")
        rows, (k, n) = self.beliefs(var), (len(var.regressors), len(var.series))
        mean, root = dummy_rows.stacked(rows, np.ones(n))
        if columns := first_dependency(root):
            raise ValueError(f"The Sims prior is rank-deficient: {self._remedy(var, columns[-1])}.")
        df = sum(len(r.Y) for r in rows) - k - self.flat * (n + 1)
        return dummy_rows.implied_prior(var, mean, root, df)

    def _remedy(self, var: Autoregression, column: int) -> str:
        """Say which setting leaves a column of [X Y] without information."""
        k, n = len(var.regressors), len(var.series)
        if n * var.lags <= column < k:
            fix = "make lambda_ positive, " * (var.regressors[column] == "const")
            return (
                f"nothing informs {var.regressors[column]!r}; {fix}raise train, or drop that term"
            )
        name = var.series[column % n if column < k else column - k]
        if np.ptp(var.data[name].iloc[self.train : self.train + var.lags + 1]) == 0:
            return (
                f"{name!r} does not vary over the {var.lags + 1} rows that set its sigma; start "
                f"the sample at another date (first_obs), or raise train"
            )
        if column < k:
            return "nothing informs the lag coefficients; raise tau above 0, or raise train"
        return "nothing informs Sigma; raise omega to at least 1, or raise train"

    def equations(self) -> list[str]:
        base = "1" if self.flat else "|Sigma|^(-(n + 1)/2)"
        return [f"p(B, Sigma) proportional to {base} times the likelihood of .rows(var)"]
