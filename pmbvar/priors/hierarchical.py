"""The Minnesota prior with its hyperparameters estimated."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass, fields, replace
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from pmbvar.core.runtime import notices
from pmbvar.data.models.linear import LinearModel
from pmbvar.data.models.var import Autoregression, require_autoregression
from pmbvar.exact.conjugacy import Conjugacy
from pmbvar.laws.hierarchical import Family, Hyperparameters
from pmbvar.laws.hyperprior import Gamma, Hyperprior, InverseGamma
from pmbvar.priors.conditional import ConditionallyConjugate, require_inside
from pmbvar.priors.conjugate import dummy_rows
from pmbvar.priors.conjugate.dummy_observations import DummyObservations
from pmbvar.priors.conjugate.minnesota import Minnesota
from pmbvar.priors.constrained import Constrained

if TYPE_CHECKING:
    from pmbvar.gibbs.hierarchical.posterior import EstimatedPosterior

# Each hyperparameter's default bounds, and the dummy rows whose weight it sets.
_SCALARS = {
    "tightness": ((1e-4, 5.0), "lags"),
    "decay": ((0.01, 5.0), "lags"),
    "sum_of_coefficients": ((1e-4, 50.0), "sum_of_coefficients"),
    "single_unit_root": ((1e-4, 50.0), "single_unit_root"),
}
_VARIANCE_RANGE = 100.0


@dataclass(frozen=True, repr=False)
class Hierarchical(ConditionallyConjugate):
    r"""A prior whose hyperparameters are estimated, so that the data choose how much to shrink.

    .. math:: p(\theta \mid Y) \propto p(Y \mid \theta) \, p(\theta)

    Given the hyperparameters :math:`\theta` it is `prior`, so :math:`p(Y \mid \theta)` has a closed
    form.

    Parameters
    ----------
    prior : Minnesota or DummyObservations, or either of them Constrained
        Its own values of the settings that are estimated play no part.
    tightness, decay : Gamma or None
        The hyperprior, or None to keep the value in `prior`.
    sum_of_coefficients, single_unit_root : Gamma or None
        Likewise, for DummyObservations. Gamma(mode=1, sd=1) is usual.
    residual_variance : InverseGamma or None
        The hyperprior of each series' residual variance. Unless it has bounds, each stays within
        a factor of 100 of its value in `prior`.

    References
    ----------
    - Giannone, Lenza and Primiceri (2015), Review of Economics and Statistics.

    Examples
    --------
    >>> var = bv.VAR(bv.datasets.us_macro()[["gdp", "prices", "rate"]], lags=2)
    >>> prior = bv.Hierarchical(bv.Minnesota(), tightness=bv.Gamma(mode=0.2, sd=0.4))
    >>> round(float(prior.posterior(var).mode()["tightness"]), 2)
    0.23
    """

    prior: Minnesota | DummyObservations | Constrained
    _: KW_ONLY
    tightness: Gamma | None = Gamma(mode=0.2, sd=0.4)  # noqa: RUF009
    decay: Gamma | None = None
    sum_of_coefficients: Gamma | None = None
    single_unit_root: Gamma | None = None
    residual_variance: InverseGamma | None = None

    def __post_init__(self) -> None:
        require_inside("Hierarchical", self.prior)
        if not isinstance(self.shrinkage, Minnesota | DummyObservations):
            raise TypeError(
                f"Hierarchical takes Minnesota() or DummyObservations(), constrained or not, and "
                f"not {self.prior!r}."
            )
        if not self._scalars and self.residual_variance is None:
            raise ValueError("No setting has a hyperprior. Give one, or use the prior by itself.")
        for name, law in self._scalars.items():
            if not isinstance(law, Gamma):
                raise TypeError(
                    f"{name} must be a hyperprior, such as Gamma(mode=1, sd=1), not {law!r}. To "
                    f"fix its value, set it in the prior and pass {name}=None here."
                )
            if not hasattr(self.shrinkage, name):
                raise ValueError(f"Minnesota has no {name}. Use DummyObservations() as the prior.")
            self._store(**{name: replace(law, bounds=law.bounds or _SCALARS[name][0])})
        if not isinstance(self.residual_variance, InverseGamma | None):
            raise TypeError(
                f"residual_variance must be a hyperprior, such as InverseGamma(0.0004, 0.0004), "
                f"not {self.residual_variance!r}. To fix the variances, set them in the prior."
            )

    @property
    def shrinkage(self) -> Minnesota | DummyObservations:
        """The prior whose settings are estimated, without any restriction."""
        inner = self.prior.prior if isinstance(self.prior, Constrained) else self.prior
        return cast("Minnesota | DummyObservations", inner)

    @property
    def _scalars(self) -> dict[str, Gamma]:
        return {name: law for name in _SCALARS if (law := getattr(self, name)) is not None}

    @property
    def innermost(self) -> ConditionallyConjugate:
        return self.prior.innermost

    def around(self, innermost: ConditionallyConjugate) -> Hierarchical:
        inner: Any = self.prior.around(innermost)  # it is checked when the copy is made
        return replace(self, prior=inner)

    def with_settings(self, **settings: Any) -> ConditionallyConjugate:
        return self.prior.with_settings(**settings)

    def posterior(self, var: LinearModel) -> EstimatedPosterior:
        """Find the mode of the hyperparameters, and return the posterior."""
        return cast("EstimatedPosterior", super().posterior(var))

    def conjugacy(self, var: LinearModel) -> Conjugacy:
        var = require_autoregression(var, "Hierarchical")
        if self.decay is not None and var.lags == 1:
            notices.warn(
                "With one lag, decay has no effect, so its posterior is its prior. Pass decay=None."
            )
        for corner in np.array([law.support for law in self._scalars.values()]).T:
            settings = dict(zip(self._scalars, corner, strict=True))
            replace(self.shrinkage, **settings).lag_weights(var)  # it refuses an overflow
        restriction = self.prior.restriction(var) if isinstance(self.prior, Constrained) else None
        return Conjugacy(self._family(var), restriction)

    def _hyperparameters(self, var: Autoregression) -> Hyperparameters:
        named: dict[str, Hyperprior | list[Hyperprior]] = {**self._scalars}
        if (law := self.residual_variance) is None:
            return Hyperparameters(named)
        named["residual_variance"] = [
            replace(law, bounds=law.bounds or (x / _VARIANCE_RANGE, x * _VARIANCE_RANGE))
            for x in self.shrinkage.residual_variances(var)
        ]
        return Hyperparameters(named, {"residual_variance": ("equation", list(var.series))})

    def _family(self, var: Autoregression) -> Family:
        """Write the prior as dummy rows at weight one, with the rule that reweights them."""
        laws, n = self._hyperparameters(var), len(var.series)
        prior: Any = self.shrinkage
        prior = replace(prior, **{name: float(name != "decay") for name in laws.named})
        law = prior.moments(var)
        if not law.proper:
            raise ValueError(
                "Hierarchical needs the marginal likelihood, and so a proper prior. Use "
                f"covariance_reps of at least 1, and df above {n - 1}."
            )
        if isinstance(prior, Minnesota):
            settings = {setting.name: getattr(prior, setting.name) for setting in fields(prior)}
            rows = DummyObservations(**settings).beliefs(var)
            rows = [r._replace(Y=law.scale_root) if r.belief == "covariance" else r for r in rows]
        else:
            rows = prior.beliefs(var)

        X, Y, mean = dummy_rows.joined(rows, prior.own_lags(var))
        beliefs = np.array([r.belief for r in rows for _ in r.labels])
        powers, rates = np.zeros((2, len(X), len(laws)))
        for name, place in laws.places.items():
            if name == "decay":
                rates[beliefs == "lags", place] = np.log(np.arange(1, var.lags + 1).repeat(n))
            elif name == "residual_variance":
                scaled = np.isin(beliefs, ["lags", "covariance"])
                powers[scaled, place] = np.tile(np.eye(n), (scaled.sum() // n, 1)) / 2
            else:
                powers[beliefs == _SCALARS[name][1], place] = -1
        own_rows = np.hstack([var.from_levels(Y, X)[1], Y - X @ mean])
        own_mean = var.prior_from_levels(replace(law, location=mean)).location
        return Family(laws, own_mean, own_rows, powers, rates, law.df)

    def equations(self) -> list[str]:
        laws = {**self._scalars, "residual_variance": self.residual_variance}
        return [f"{name} ~ {law!r}" for name, law in laws.items() if law] + self.prior.equations()
