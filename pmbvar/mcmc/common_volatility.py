"""The log variance that all the errors share, as a PyMC variable."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform
from pytensor.tensor import TensorVariable

from pmbvar.core.checks import Array
from pmbvar.laws import common_volatility
from pmbvar.mcmc.building.printing import written
from pmbvar.mcmc.whitening.transforms import cosine_waves


def add_log_variance(typical: tuple[Array, float, float], information: float) -> TensorVariable:
    """Add a stationary autoregression with mean zero, its persistence and its step."""
    persistence = pm.TruncatedNormal(
        "volatility_persistence",
        np.float64(common_volatility.PERSISTENCE_MEAN),
        np.float64(common_volatility.PERSISTENCE_SD),
        lower=-1.0,
        upper=1.0,
    )
    step = pm.HalfNormal("volatility_step", np.float64(common_volatility.STEP_SCALE))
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
