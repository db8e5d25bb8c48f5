"""The observed variables of a model that are columns of its Y, with their moments as graphs."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.moments.means import mean as mean_of
from pytensor.graph import Apply, Constant, FunctionGraph, Variable, rewrite_graph

from pmbvar.core.checks import Array
from pmbvar.data.models.linear import LinearModel
from pmbvar.mcmc.building import kernels
from pmbvar.mcmc.building.distributions import unpadded
from pmbvar.mcmc.graphs.batch import Batch, is_numeric, is_random, is_shape, nodes_behind
from pmbvar.mcmc.tape.stepwise import name_of

# PyMC 5.28's formulas for these are not the means of its own draws.
_WRONG_MEANS = {"ExGaussianRV", "RiceRV", "SkewStudentTRV", "VonMisesRV", "WaldRV"}


@dataclass(frozen=True, eq=False)
class Elliptical:
    """Normal or Student-t rows: their centre, the lower factor of their scale matrix, and nu.

    If the columns are `independent`, the factor is its diagonal and each column has a nu.
    """

    centre: Variable
    factor: Variable
    nu: Variable | None = None
    independent: bool = False


@dataclass(frozen=True, eq=False)
class Part:
    """One observed variable `rv`, whose value `observed` is some `columns` of Y.

    If `shifted`, something that is known at the time has been taken from them, as for changes.
    `free` are the model's free variables.
    """

    rv: Variable
    observed: Variable
    columns: list[int]
    shifted: bool
    free: frozenset[Variable]

    @cached_property
    def value(self) -> Variable:
        """The input of `logp`."""
        return pt.tensor(dtype="float64", shape=(None,) * self.rv.ndim)

    @cached_property
    def logp(self) -> Variable:
        """By row, and also by column if the columns are `independent`."""
        if self.elliptical:
            return pm.logp(self.rv, self.value, warn_rvs=False)
        # PyMC may copy the graph to derive a density, which must not copy the model's variables.
        random: set[Variable] = set()
        nodes = list(nodes_behind([self.rv], self.free))
        for node in nodes:
            if is_random(node) or (random.intersection(node.inputs) and not is_shape(node)):
                random.update(node.outputs)
        given = {x for node in nodes if node.outputs[0] in random for x in node.inputs} - random
        stand_ins = {x: x.type() for x in given if is_numeric(x) and not isinstance(x, Constant)}
        logp = pm.logp(_replaced(self.rv, stand_ins), self.value, warn_rvs=False)
        graph = FunctionGraph(outputs=[logp], clone=True, copy_inputs=False)
        (logp,) = rewrite_graph(
            graph, include=["canonicalize", "stabilize"]
        ).outputs  # for the far tails
        return _replaced(logp, {new: old for old, new in stand_ins.items()})

    @property
    def independent(self) -> bool:
        return self.rv.owner.op.ndim_supp == 0

    @cached_property
    def elliptical(self) -> Elliptical | None:
        node = self.rv.owner
        name = getattr(node.op, "name", None)
        if name in ("normal", "t"):
            *nu, centre, scale = node.op.dist_params(node)
            return Elliptical(centre, scale, nu[0] if nu else None, independent=True)
        if name in ("multivariate_normal", "multivariate_studentt"):
            *nu, centre, scale = node.op.dist_params(node)
            return Elliptical(centre, kernels.factor(scale), nu[0] if nu else None)
        if name_of(node.op) == "MvNormal" and len(node.op.dist_params(node)) == 3:  # normal_rows
            centre, Sigma, scale = node.op.dist_params(node)
            return Elliptical(centre, scale[..., None, None] * kernels.factor(unpadded(Sigma)))
        return None

    @cached_property
    def mean(self) -> Variable | None:
        if self.elliptical:
            return self.elliptical.centre
        return known_mean(self.rv, self.free)

    @property
    def graphs(self) -> list[Variable]:
        """All that may be asked of this part."""
        law = self.elliptical
        optional = [self.mean, self.observed if self.shifted else None]
        optional += [law.factor, law.nu] if law else []
        return [self.rv, self.logp, *(x for x in optional if x is not None)]

    def reads(self, x: Variable, model: pm.Model) -> bool:
        """Tell whether the distribution depends on the values of `x`."""
        return depends(self.rv.owner.inputs, [x], model)


def known_mean(rv: Variable, free: Any) -> Variable | None:
    """Return PyMC's formula for a mean, if it has one that can be trusted."""
    if not any(name_of(node.op) in _WRONG_MEANS for node in nodes_behind([rv], set(free) - {rv})):
        with suppress(Exception):
            return mean_of(rv)
    return None


def _replaced(output: Variable, replacements: dict[Variable, Variable]) -> Variable:
    """As `graph_replace`, which fails where one variable to replace is computed from another."""
    new = dict(replacements)
    for node in nodes_behind([output], replacements):
        if any(x in new for x in node.inputs):
            copy = Apply(
                node.op, [new.get(x, x) for x in node.inputs], [x.type() for x in node.outputs]
            )
            new |= zip(node.outputs, copy.outputs, strict=True)
    return new.get(output, output)


def depends(outputs: list[Variable], inputs: Any, model: pm.Model) -> bool:
    """Tell whether `outputs` use the values of any of `inputs`, and not only their shapes."""
    reached = set(inputs)
    for node in nodes_behind(outputs, {*model.basic_RVs, *reached}):
        if not is_shape(node) and reached.intersection(node.inputs):
            reached.update(node.outputs)
    return bool(reached.intersection(outputs))


def parts_of(model: pm.Model, var: LinearModel) -> list[Part]:
    """Return the observed variables that are columns of Y. Any others are left out."""
    parts = []
    for rv in model.observed_RVs:
        observed = model.rvs_to_values[rv]
        if rv.ndim in (1, 2) and rv.owner.op.ndim_supp < rv.ndim:
            columns, shifted = _columns(observed, model["Y"], var.Y)
            parts += [Part(rv, observed, columns, shifted, frozenset(model.free_RVs))] * bool(
                columns
            )
    return parts


def covers(parts: list[Part], var: LinearModel) -> bool:
    """Tell whether each series is in just one of `parts`."""
    return sorted(j for part in parts for j in part.columns) == list(range(len(var.series)))


def _columns(observed: Variable, Y: Variable, data: Array) -> tuple[list[int], bool]:
    """Return the columns of `data` that are observed, and whether something is taken from them."""

    def at(values: Array) -> Array:
        (result,) = Batch(1).evaluate([observed], {Y: values[None]})
        return result[0].reshape(len(result[0]), -1)

    def matched(values: Array, table: Array) -> list[int]:
        if len(values) != len(table):
            return []
        same: Any = np.isclose(values[:, :, None], table[:, None], rtol=1e-9, atol=1e-12).all(
            axis=0
        )
        return same.argmax(axis=1).tolist() if same.any(axis=1).all() else []

    actual = at(data)
    step = np.random.default_rng(0).uniform(1, 2, data.shape) * (1 + np.abs(data))
    if columns := matched(at(data + step) - actual, step):
        return columns, not np.array_equal(actual, data[:, columns])
    return matched(actual, data), False
