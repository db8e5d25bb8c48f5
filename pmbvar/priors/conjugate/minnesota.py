"""The Minnesota prior."""

from dataclasses import KW_ONLY, dataclass

import numpy as np

from pmbvar.core import checks, per_series
from pmbvar.core.checks import Array
from pmbvar.core.per_series import PerSeries
from pmbvar.data.models.linear import LinearModel
from pmbvar.data.models.var import Autoregression, require_autoregression
from pmbvar.laws.conjugate import Conjugate
from pmbvar.priors.conditional import ConjugatePrior
from pmbvar.priors.conjugate.residual_variance import residual_variance


@dataclass(frozen=True, repr=False)
class MinnesotaSettings(ConjugatePrior):
    """The settings that the Minnesota prior and its dummy-observation form share."""

    tightness: float = 0.2
    decay: float = 1.0
    _: KW_ONLY
    own_lag: PerSeries = 1.0
    const_var: float = 1e7
    residual_variance: PerSeries | str | None = None
    df: float | None = None

    def __post_init__(self) -> None:
        self._store(
            tightness=checks.number("tightness", self.tightness, above=0),
            decay=checks.number("decay", self.decay, at_least=0),
            own_lag=per_series.checked("own_lag", self.own_lag),
            const_var=checks.number("const_var", self.const_var, above=0),
            df=None if self.df is None else checks.number("df", self.df),
        )
        self._store(residual_variance=checks.scalar(self.residual_variance))
        if isinstance(self.residual_variance, str):
            checks.choice(
                "residual_variance, if it is not numbers,", self.residual_variance, ["ar1"]
            )
        elif self.residual_variance is not None:
            variance = per_series.checked("residual_variance", self.residual_variance, above=0)
            self._store(residual_variance=variance)

    def own_lags(self, var: Autoregression) -> Array:
        """Return the prior mean of each series' own first lag."""
        return per_series.expand("own_lag", self.own_lag, var.series, lambda i: 1.0)

    def residual_variances(self, var: Autoregression) -> Array:
        """Return each series' residual variance, as given or as estimated from `var`."""
        given = self.residual_variance
        order, given = (1, None) if isinstance(given, str) else (var.lags, given)
        return per_series.expand(
            "residual_variance",
            given,
            var.series,
            lambda i: residual_variance(var, i, order),
        )

    def lag_weights(self, var: Autoregression) -> Array:
        """Return l^decay / tightness for each lag l."""
        with np.errstate(over="ignore"):
            weights = np.arange(1.0, var.lags + 1) ** self.decay / self.tightness
        if not 1e-100 < weights[0] <= weights[-1] < 1e100:
            raise ValueError(
                f"tightness={self.tightness:g} with decay={self.decay:g} gives prior variances "
                f"beyond floating point. Usual values are 0.01 to 5, and 0 to 3."
            )
        return weights


@dataclass(frozen=True, repr=False)
class Minnesota(MinnesotaSettings):
    r"""Each series is a random walk, give or take, and distant lags matter least.

    Given :math:`\Sigma`, the coefficient on lag :math:`l` of series :math:`j` in equation :math:`i`
    is normal. Its mean is the `own_lag` of series :math:`i` if :math:`l = 1` and :math:`j = i`, and
    otherwise 0. With `tightness` :math:`\lambda`, `decay` :math:`d` and `residual_variance`
    :math:`\psi`,

    .. math:: \mathrm{sd}(A_{l,ij} \mid \Sigma) = \frac{\lambda}{l^d} \sqrt{\Sigma_{ii} / \psi_j}.

    :math:`\Sigma` is inverse-Wishart with mean :math:`\mathrm{diag}(\psi)`.

    Parameters
    ----------
    tightness : float
        Smaller values shrink harder.
    decay : float
        Acts on the standard deviation, so it is half of an exponent stated for the variance.
    own_lag : float, or one per series as a sequence or a dict
        1 suits levels, and 0 growth rates.
    const_var : float
        The constant, trend and exogenous coefficients have variance const_var * Sigma_ii.
    residual_variance : float, one per series, or "ar1", optional
        By default from an AR(p) with a constant for each series; "ar1" fits an AR(1).
    df : float, optional
        Of Sigma's prior, above n + 1. By default n + 2, the fewest whole df that give a mean.

    References
    ----------
    - Litterman (1986), Journal of Business & Economic Statistics.
    - Kadiyala and Karlsson (1997), Journal of Applied Econometrics.

    Examples
    --------
    >>> var = bv.VAR(bv.datasets.us_macro()[["gdp", "prices", "rate"]], lags=2)
    >>> round(bv.Minnesota(tightness=0.2).posterior(var).log_marginal_likelihood(), 1)
    -741.3
    """

    def moments(self, var: LinearModel) -> Conjugate:
        var = require_autoregression(var, "Minnesota")
        k, n = len(var.regressors), len(var.series)
        df = n + 2.0 if self.df is None else self.df
        if df <= n + 1:
            raise ValueError(
                f"df must be greater than n + 1 = {n + 1} for Sigma to have a prior mean, not "
                f"{df:g}. DummyObservations and NIW take smaller values."
            )
        sd = np.sqrt(self.residual_variances(var))

        location = np.zeros((k, n))
        location[:n] = np.diag(self.own_lags(var))
        inverse_sd = np.full(k, self.const_var**-0.5)
        inverse_sd[: n * var.lags] = np.outer(self.lag_weights(var), sd).ravel()
        scale_root = np.diag(sd * np.sqrt(df - n - 1))
        return var.prior_from_levels(Conjugate(location, np.diag(inverse_sd), scale_root, df))

    def equations(self) -> list[str]:
        return [
            "Mean of B: own_lag on each series' own first lag, and 0 elsewhere",
            "Sd on lag l of series j in equation i: "
            "tightness * sqrt(Sigma_ii / residual_variance_j) / l^decay",
            "Sigma: inverse-Wishart with mean diag(residual_variance)",
        ]
