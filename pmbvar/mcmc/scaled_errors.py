"""The likelihood of Student-t errors and of a common volatility, with no latent weights."""

from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.shape_utils import rv_size_is_none
from pymc.logprob.transforms import Transform
from pytensor.tensor import TensorVariable

from pmbvar.core import error_model
from pmbvar.core.checks import Array
from pmbvar.core.error_model import ErrorModel
from pmbvar.data import container
from pmbvar.mcmc import distributions, kernels, parts
from pmbvar.mcmc.distributions import unpadded
from pmbvar.mcmc.latent_values import add_gappy_likelihood
from pmbvar.mcmc.printing import written
from pmbvar.mcmc.transforms import cosine_waves


def add_scaled_likelihood(
    B: TensorVariable,
    Sigma: TensorVariable,
    errors: ErrorModel,
    typical: tuple[Array, float, float],
) -> None:
    """Add the unknowns of `errors`, the observed y for complete rows, and a Potential for others.

    `typical` is a log variance with its persistence and step, and only sets coordinates.
    """
    model = parts.open_model("add_scaled_likelihood")
    var, used = model.var, np.isfinite(model.var.error_scales)
    parts.add_data({errors.name: ((), np.ones(()))})
    nu = _add_nu(errors.nu) if errors.student else None
    scale = pt.as_tensor(np.array(var.volatility))
    if errors.drifting:
        h = _add_log_variance(typical, len(var.series) / 2 * used.mean())
        scale = scale * pt.exp(h[np.flatnonzero(used)] / 2)
        sd = scale[:, None] * pt.sqrt(pt.diagonal(Sigma))
        pm.Deterministic("error_sd", sd, dims=container.Y_DIMS)
    density = kernels.normal_rows if nu is None else partial(_student_density, nu=nu)
    add_rows = partial(distributions.normal_rows, "y") if nu is None else partial(_add_rows, nu=nu)
    if var.complete:
        add_rows(model["X"] @ B, Sigma, scale, observed=model["Y"], dims=container.Y_DIMS)
    else:
        add_gappy_likelihood(var, B, Sigma, model.missing_guess, scale, density, add_rows)


def _add_nu(given: float | None) -> TensorVariable:
    if given is not None:
        return pm.Deterministic("nu", pt.as_tensor(np.float64(given)))
    mean, sd = np.float64(error_model.EXCESS_MEAN), np.float64(error_model.EXCESS_SD)
    nu = pm.CustomDist(
        "nu",
        dist=lambda size: 2 + pm.Gamma.dist(mu=mean, sigma=sd, size=size),
        logp=lambda value: pm.logp(pm.Gamma.dist(mu=mean, sigma=sd), value - 2),
        support_point=lambda rv, size: pt.zeros_like(rv) + 10,
        class_name="ShiftedGamma",
        default_transform=pm.distributions.transforms.Interval(2.0, None),
    )
    return written(nu, f"2 + Gamma(mean={mean:g}, sd={sd:g})")


def _student_density(errors: Any, Sigma: Any, scale: Any, nu: Any) -> TensorVariable:
    """Return the log density of each row under the Student-t with covariance scale_t^2 Sigma."""
    n, spread = errors.shape[-1], (nu - 2) * scale**2
    constant = pt.gammaln((nu + n) / 2) - pt.gammaln(nu / 2) - kernels.half_log_det(Sigma)
    kernel = (nu + n) * pt.log1p(kernels.squared_lengths(errors, Sigma) / spread)
    return constant - (n * pt.log(np.pi * spread) + kernel) / 2


def _add_rows(mean: Any, Sigma: Any, scale: Any, nu: Any, **options: Any) -> None:
    """Add the observed y, whose rows are Student-t."""

    def draw(mean: Any, Sigma: Any, scale: Any, nu: Any, size: Any) -> TensorVariable:
        rows = tuple(mean.shape)[:-1] if rv_size_is_none(size) else tuple(size)
        noise = pm.Normal.dist(size=(*rows, mean.shape[-1])) @ kernels.factor(unpadded(Sigma)).mT
        sizes = scale * pt.sqrt((nu - 2) / pm.ChiSquared.dist(nu, size=rows))
        return mean + sizes[..., None] * noise

    def logp(value: Any, mean: Any, Sigma: Any, scale: Any, nu: Any) -> TensorVariable:
        return _student_density(value - mean, unpadded(Sigma), scale, nu)

    y = pm.CustomDist(
        "y",
        *(mean, Sigma, scale, nu),
        dist=draw,
        logp=logp,
        support_point=lambda rv, size, mean, *_: pt.zeros_like(rv) + mean,
        signature="(n),(n,n),(),()->(n)",
        class_name="MvStudentT",
        **options,
    )
    model = pm.Model.get_context()
    scaled = "log_variance" in model.named_vars or bool((model.var.volatility != 1).any())
    law = f"MvStudentT(nu=nu, mean=X @ B, cov={'{volatility}**2 * ' * scaled}{{cov}})"
    written(y, law, volatility=scale, cov=Sigma)


def _add_log_variance(typical: tuple[Array, float, float], information: float) -> TensorVariable:
    """Add a stationary autoregression with mean zero, its persistence and its step."""
    persistence = pm.TruncatedNormal(
        "volatility_persistence",
        np.float64(error_model.PERSISTENCE_MEAN),
        np.float64(error_model.PERSISTENCE_SD),
        lower=-1.0,
        upper=1.0,
    )
    step = pm.HalfNormal("volatility_step", np.float64(error_model.STEP_SCALE))
    transform = _WaveTransform(*typical, information)

    def logp(h: Any, _: Any, phi: Any, step: Any) -> TensorVariable:
        first = pm.logp(pm.Normal.dist(0, step / pt.sqrt(1 - phi**2)), h[..., 0])
        return first + pm.logp(pm.Normal.dist(phi * h[..., :-1], step), h[..., 1:]).sum(axis=-1)

    def draw(start: Array, phi: Any, step: Any, rng: Any = None, size: Any = None) -> Array:
        h = rng.standard_normal((*(size or np.shape(phi)), start.shape[-1]))
        h[..., 0] *= step / np.sqrt(1 - phi**2)
        for t in range(1, h.shape[-1]):
            h[..., t] = phi * h[..., t - 1] + step * h[..., t]
        return h

    h = pm.CustomDist(
        "log_variance",
        *(typical[0], persistence, step),
        random=draw,
        logp=logp,
        support_point=lambda rv, size, start, *_: start,
        signature="(t),(),()->(t)",
        class_name="StationaryAR",
        default_transform=transform,
        dims="period",
    )
    return written(h, "AR1(persistence=volatility_persistence, step=volatility_step)")


class _WaveTransform(Transform):
    """Whitens a log variance by its rough posterior given the current persistence and step.

    Written as a sum of cosines, an autoregression has nearly independent weights. So has the
    posterior, if every date brings the same `information`. Under fixed coordinates the quick
    waves would follow the step, making a funnel.
    """

    name = "whitened"
    ndim_supp = 1

    def __init__(self, h: Array, persistence: float, step: float, information: float) -> None:
        frequency, self.waves = cosine_waves(len(h))
        self.cosines, self.ends = np.cos(frequency), 2 * self.waves[0] ** 2
        self.information = np.float64(information)
        self.score = h @ self.waves * self._precision(persistence, step)

    def _precision(self, phi: Any, step: Any) -> Any:
        prior = 1 + phi**2 - 2 * phi * self.cosines + phi * (1 - phi) * self.ends
        return prior / step**2 + self.information

    def backward(self, value: TensorVariable, *inputs: Any) -> TensorVariable:
        precision = self._precision(*inputs[-2:])
        return (self.score / precision + value / pt.sqrt(precision)) @ self.waves.T

    def forward(self, value: TensorVariable, *inputs: Any) -> TensorVariable:
        precision = self._precision(*inputs[-2:])
        return (value @ self.waves - self.score / precision) * pt.sqrt(precision)

    def log_jac_det(self, value: TensorVariable, *inputs: Any) -> TensorVariable:
        return -pt.log(self._precision(*inputs[-2:])).sum(axis=-1) / 2
