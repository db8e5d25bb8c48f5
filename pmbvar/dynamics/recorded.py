"""Which `Dynamics` to use: that of a model that a user passes, or the one that draws name."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

from pmbvar.core.runtime import compat
from pmbvar.data import container, facts
from pmbvar.data.fitted import Fitted
from pmbvar.dynamics.base import Dynamics
from pmbvar.dynamics.common_volatility import CommonVolatilityDynamics
from pmbvar.dynamics.linear import LinearDynamics, UnknownDynamics
from pmbvar.dynamics.pandemic import FixedPandemicDynamics, PandemicDynamics
from pmbvar.dynamics.series_volatility import SeriesVolatilityDynamics
from pmbvar.dynamics.student_t import StudentTDynamics
from pmbvar.laws import pandemic
from pmbvar.laws.scale_mixture import ScaleMixture

# Draws name their errors by a variable of constant_data, which PyMC's samplers copy too.
_KINDS: dict[str, Callable[[Fitted], LinearDynamics]] = {
    pandemic.START: PandemicDynamics,
    pandemic.FIXED_START: FixedPandemicDynamics,
    container.GAUSSIAN: LinearDynamics,
    ScaleMixture(None, common_volatility=False).name: StudentTDynamics,
    ScaleMixture(math.inf, common_volatility=True).name: CommonVolatilityDynamics,
    ScaleMixture(None, common_volatility=True).name: partial(
        StudentTDynamics, normal=CommonVolatilityDynamics
    ),
    container.SERIES_VOLATILITY: SeriesVolatilityDynamics,
}


def dynamics_of(fitted: Fitted) -> LinearDynamics:
    """Return the law that the draws name, which needs no model."""
    stated = (_KINDS[name] for name in facts.errors_named(fitted.groups["constant_data"]))
    return next(stated, UnknownDynamics)(fitted)


def dynamics_under(model: Any, fitted: Fitted) -> Dynamics:
    """Return the law for the argument `model`: a PyMC model, a `Dynamics` or its class, or None."""
    if model is None:
        return dynamics_of(fitted)
    if isinstance(model, Dynamics):
        if not model.fitted.parameters.equals(fitted.parameters):
            name = type(model).__name__
            raise ValueError(f"This {name} was made from other draws. Pass the class, {name}.")
        return model
    if is_dynamics_class(own := getattr(model, "dynamics", model)):
        return own(compat.container(fitted.groups | {"posterior": fitted.parameters}))
    if not hasattr(model, "observed_RVs"):
        build = " Call it first, as in model=build(var)." * callable(model)
        raise TypeError(
            f"model must be the PyMC model behind these draws, or a subclass of Dynamics, not an "
            f"object of type {type(model).__name__}.{build}"
        )
    from pmbvar.mcmc.dynamics import GraphDynamics, errors_stated  # PyMC is loaded already

    stated = errors_stated(model, fitted)
    return GraphDynamics(fitted, model) if stated is None else _KINDS[stated](fitted)


def is_dynamics_class(x: object) -> bool:
    """Tell whether `x` is a subclass of `Dynamics`."""
    return isinstance(x, type) and issubclass(x, Dynamics)
