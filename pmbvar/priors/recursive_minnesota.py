"""A Minnesota prior that shrinks other series' lags harder than a series' own."""

from dataclasses import KW_ONLY, dataclass

import numpy as np

from pmbvar.core import checks
from pmbvar.core.per_series import PerSeries
from pmbvar.data.models.linear import LinearModel
from pmbvar.data.models.var import VAR
from pmbvar.exact.recursive import Beliefs
from pmbvar.laws.conjugate import Conjugate
from pmbvar.priors.conjugate.minnesota import Minnesota
from pmbvar.priors.recursive import RecursivePrior


@dataclass(frozen=True, repr=False)
class RecursiveMinnesota(RecursivePrior):
    r"""The Minnesota prior, with one tightness for own lags and another for the rest.

    Series :math:`i`, less its prior mean, is regressed on X and on the earlier series less theirs.
    Given that regression's variance :math:`\delta_i`, the coefficient on lag :math:`l` of series
    :math:`j` has the standard deviation

    .. math:: \frac{\lambda_{ij}}{l^d} \sqrt{\delta_i / \psi_j},

    where :math:`\lambda_{ij}` is `tightness` if :math:`j = i` and otherwise `cross_tightness`,
    :math:`d` is `decay` and :math:`\psi` is `residual_variance`.

    A conjugate prior cannot say this, since it gives every equation the same precision. With the
    two equal this is `Minnesota`; otherwise it depends on the order of the series.

    Parameters
    ----------
    tightness, cross_tightness : float
    decay, own_lag, const_var, residual_variance, df : as for `Minnesota`

    References
    ----------
    - Litterman (1986), Journal of Business & Economic Statistics.

    Examples
    --------
    >>> var = bv.VAR(bv.datasets.us_macro()[["gdp", "prices", "rate"]], lags=2)
    >>> for prior in bv.Minnesota(0.2), bv.RecursiveMinnesota(0.2, 0.2):
    ...     print(round(prior.posterior(var).log_marginal_likelihood(), 1))
    -741.3
    -741.3
    """

    tightness: float = 0.2
    cross_tightness: float = 0.1
    _: KW_ONLY
    decay: float = 1.0
    own_lag: PerSeries = 1.0
    const_var: float = 1e7
    residual_variance: PerSeries | str | None = None
    df: float | None = None

    def __post_init__(self) -> None:
        self._store(**vars(self._symmetric()))
        self._store(cross_tightness=checks.number("cross_tightness", self.cross_tightness, above=0))

    def _symmetric(self) -> Minnesota:
        return Minnesota(**{k: v for k, v in vars(self).items() if k != "cross_tightness"})

    def _beliefs(self, var: LinearModel) -> Beliefs:
        if not isinstance(var, VAR):
            raise TypeError(f"RecursiveMinnesota needs a VAR, not a {type(var).__name__}.")
        joint, n = self._symmetric().moments(var), len(var.series)
        column, sd = np.arange(len(var.regressors)), np.diag(joint.scale_root)
        priors = []
        for i in range(n):
            cross = (column < n * var.lags) & (column % n != i)
            on_X = np.diag(joint.root) * np.where(cross, self.tightness / self.cross_tightness, 1)
            # The slopes and df are those into which Minnesota's inverse-Wishart factorises.
            root = np.diag(np.concatenate([on_X, sd[:i]]))
            df = joint.df - (n - 1 - i)
            priors.append(Conjugate(np.zeros((len(root), 1)), root, sd[i].reshape(1, 1), df))
        return Beliefs.before_data(joint.location, priors)

    def equations(self) -> list[str]:
        return [
            "The Minnesota prior on each equation of the recursive form,",
            "with tightness on a series' own lags and cross_tightness on the others'",
        ]
