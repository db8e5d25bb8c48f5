"""PyTensor graphs evaluated with NumPy, for when they are wanted only a few times."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pymc as pm
import pytensor
from pymc.logprob.basic import conditional_logp
from pymc.pytensorf import replace_vars_in_graphs
from pytensor.compile import Mode

from pmbvar.core.checks import Array, listing


@contextmanager
def no_compiler() -> Iterator[None]:
    """Run in Python whatever PyTensor evaluates in passing, which is too little to compile."""
    with pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""):
        yield


def interpret(inputs: Sequence[Any], outputs: Sequence[Any]) -> Any:
    """Return a function that evaluates a graph with NumPy, and so needs no compiler."""
    with no_compiler():
        mode = Mode(linker="py", optimizer="fast_compile")
        return pytensor.function(inputs, list(outputs), mode=mode, on_unused_input="ignore")


def require_pymc_model(model: object) -> None:
    """Refuse anything but a PyMC model."""
    if not isinstance(model, pm.Model):
        raise TypeError(
            f"model must be a PyMC model, such as prior.model(var), not an object of type "
            f"{type(model).__name__}."
        )


def natural_logp(
    model: pm.Model, example: Mapping[str, Array], coords: Mapping[str, list[str]]
) -> Callable[[Mapping[str, Array]], float]:
    """Return the model's log density in its own variables, without transforms or Jacobians.

    The function takes points like `example`, whose dimensions have the labels `coords`.
    """
    require_pymc_model(model)
    names = [variable.name for variable in model.free_RVs]
    if extra := [name for name in names if name not in example]:
        raise ValueError(
            f"The model has the free variables {listing(extra)}, and the closed form only "
            f"{listing(example)}. Compare a model and a posterior of the same prior."
        )
    for dim, labels in coords.items():
        if model.coords.get(dim) is not None and list(model.coords[dim]) != labels:
            raise ValueError(
                f"The model has {dim} {listing(model.coords[dim])}, and the closed form "
                f"{listing(labels)}. Build both from the same VAR."
            )
    with no_compiler():
        shapes = interpret([], [variable.shape for variable in model.free_RVs])()
        values = {variable: variable.type() for variable in model.free_RVs}
        observed = {variable: model.rvs_to_values[variable] for variable in model.observed_RVs}
        terms = [*conditional_logp(values | observed).values()]
        terms += replace_vars_in_graphs(model.potentials, values | observed)
    for name, shape in zip(names, shapes, strict=True):
        if tuple(shape) != np.shape(example[name]):
            raise ValueError(
                f"{name} has shape {tuple(shape.tolist())} in the model and "
                f"{np.shape(example[name])} in the closed form. Build both from the same VAR."
            )
    evaluate = interpret(list(values.values()), [sum(term.sum() for term in terms)])
    return lambda point: float(evaluate(*(point[name] for name in names))[0])
