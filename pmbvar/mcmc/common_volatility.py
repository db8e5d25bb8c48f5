"""The log variance that all the errors share, as a PyMC variable."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from pmbvar.core.checks import Array
from pmbvar.laws import common_volatility
from pmbvar.mcmc.building.paths import PathLaw, add_path
from pmbvar.mcmc.building.printing import written
from pmbvar.mcmc.whitening.transforms import WaveTransform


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
    transform = WaveTransform(typical[0].shape, information, typical=typical)
    law = PathLaw(pt.constant(0.0), persistence, step)
    h = add_path("log_variance", law, None, transform, ("period",))
    return written(h, "AR1(persistence=volatility_persistence, step=volatility_step)")
