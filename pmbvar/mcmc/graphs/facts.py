"""Reading a user's model: is its mean X B, and is Sigma the covariance of its errors?

They may be written in any way, so they are compared by value, at a few arbitrary values of the free
variables, on the sample's X and on others far from it. Where the likelihood has no mean to compare,
as a Potential has not, a mean of X B shows in a density that depends only on Y - X B.
"""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pymc as pm
from pymc.distributions.distribution import support_point
from pytensor.graph import Variable

from pmbvar.core.checks import Array
from pmbvar.data.facts import VARIABLE, Facts
from pmbvar.data.models.linear import LinearModel
from pmbvar.dynamics.next_row import UnknownMomentError
from pmbvar.mcmc.graphs.batch import Batch, Values, is_numeric, nodes_behind
from pmbvar.mcmc.graphs.observed import covers, depends, parts_of
from pmbvar.mcmc.graphs.rows import Rows, in_order

_POINTS = 4


class Findings(NamedTuple):
    """The facts, or a list of them if B has a first dimension such as `regime` or `unit`.

    If the rows are known to be N(X B, s_t^2 Sigma) with s fixed, `scales` is s.
    """

    facts: Facts | list[Facts]
    scales: Array | None = None


def recorded_facts(model: pm.Model) -> Facts | None:
    """Return the facts that a model records. One with the library's errors has no need to."""
    record = model.named_vars.get(VARIABLE)
    return None if record is None else Facts.decoded(record.get_value())


def arbitrary_values(model: pm.Model, batch: Batch, spread: float = 0.4) -> Values:
    """Return valid values of the free variables, scattered around those that PyMC starts from."""
    known: Values = {}
    rng = np.random.default_rng(0)
    for rv in model.free_RVs:
        (value,) = batch.evaluate([support_point(rv)], dict(known), rng)
        transform, given = model.rvs_to_transforms[rv], rv.type()
        if transform is not None:
            forward = transform.forward(given, *rv.owner.inputs)
            (value,) = batch.evaluate([forward], known | {given: value}, rng)
        if value.dtype.kind == "f":
            value = value + spread * rng.standard_normal((batch.count, *value.shape[1:]))
        else:
            value = value + np.arange(batch.count).reshape(-1, *[1] * rv.ndim) % 2 * (value == 0)
        if transform is not None:
            given = forward.type()
            backward = transform.backward(given, *rv.owner.inputs)
            (value,) = batch.evaluate([backward], known | {given: value}, rng)
        elif rv.name == "Sigma" and rv.ndim > 1:
            value = value @ value.mT + np.eye(value.shape[-1])
        known[rv] = value
    return known


def same(first: Array, second: Array) -> bool:
    """Tell whether two arrays are finite and equal but for rounding."""
    size = np.abs(second).max()
    return bool(np.isfinite(size) and np.allclose(first, second, rtol=0, atol=1e-10 * size))


class Reading:
    """One look at a `base_model` of complete data."""

    def __init__(self, model: pm.Model, var: LinearModel) -> None:
        self.model, self.var, self.batch = model, var, Batch(_POINTS)
        self.X, self.Y, self.parts = model["X"], model["Y"], parts_of(model, var)
        self.free, self.rng = arbitrary_values(model, self.batch), np.random.default_rng(1)
        self.potentials = [x for x in model.potentials if depends([x], [self.Y], model)]
        self.recursive = any(part.reads(self.Y, model) for part in self.parts)
        self.lagged = len(var.series) * getattr(var, "lags", 0)
        self.sample = np.broadcast_to(var.X, (_POINTS, *var.X.shape))
        if self.recursive and covers(self.parts, var):
            self.parts = in_order(self._rows(self.sample))

    def _named(self, name: str) -> Array | None:
        if name not in self.model.named_vars:
            return None
        (value,) = self.batch.evaluate([self.model[name]], dict(self.free))
        return np.broadcast_to(value, (_POINTS, *value.shape[1:]))

    def _moved(self, columns: Array) -> Array:
        """Return X with some columns moved by little and by much, and their means unchanged."""
        T, k = self.var.X.shape
        shape = _POINTS, T // 2, k
        sizes = 10 ** self.rng.uniform(-1, 5, (*shape[:2], 1)) * self.var.X.std(axis=0)
        moves = sizes * self.rng.standard_normal(shape) * columns
        return self.sample + np.hstack([moves, -moves, np.zeros((_POINTS, T % 2, k))])

    def _rows(self, X: Array) -> Rows:
        known = self.free | {self.X: X, self.Y: self.var.Y[None]}
        return Rows(self.parts, self.batch, known, self.Y, self.recursive)

    def _has_own_data(self, outputs: list[Variable]) -> bool:
        """Tell whether arrays by date enter beside X, Y and the row, as `var.X` itself may."""
        model, T = self.model, len(self.var.Y)
        ours = {self.X, self.Y, *(model.named_vars.get(x) for x in ("row", "volatility", "B"))}
        paths = {x for x in model.unobserved_RVs if hasattr(x.tag, "path")}
        stops = {*ours, *paths, *model.basic_RVs}
        leaves = {x for node in nodes_behind(outputs, stops) for x in node.inputs if not x.owner}
        values = (Batch.value(x, {})[0] for x in leaves - stops if is_numeric(x))
        return any(
            T in x.shape and np.ptp(x.astype(float), axis=x.shape.index(T)).any() for x in values
        )

    def fingerprint(self) -> float:
        """Return a sum of the rows' densities at the arbitrary values, or 0 if it has none."""
        if not covers(self.parts, self.var):
            return 0.0
        densities = self._rows(self.sample).logp(self.var.Y[None])
        return float(np.arcsinh(densities[np.isfinite(densities)]).sum())

    def findings(self) -> Findings:
        """Return all that can be told."""
        B, shape = self._named("B"), (len(self.var.regressors), len(self.var.series))
        whole = covers(self.parts, self.var) and not self.potentials
        covariance, scales = None, None
        if whole:
            with suppress(UnknownMomentError):
                covariance, scales = self._covariance()
        if B is None or B.shape[-2:] != shape or B.ndim > 4:
            return Findings(Facts(covariance=covariance))
        dims = self.model.named_vars_to_dims.get("B") or (None,)
        if B.ndim == 4 and dims[0] != "time":
            fits = [whole and self._mean(one[:, None]).mean for one in B.swapaxes(0, 1)]
            return Findings([Facts(x or None, x or None, bool(x), True, covariance) for x in fits])
        by_row = B if B.ndim == 4 else B[:, None]
        facts = self._mean(by_row) if whole else self._invariance(by_row)
        facts = replace(facts, constant=B.ndim == 3, covariance=covariance)
        return Findings(facts, scales if facts.mean and facts.constant else None)

    def _designs(self) -> list[Array]:
        """Return the sample's X, then with other lags, and then with other terms too."""
        lags = np.arange(self.sample.shape[-1]) < self.lagged
        return [self.sample, self._moved(lags), self._moved(lags | True)]

    def _mean(self, B: Array) -> Facts:
        """Compare the model's mean with X B, for B (points, 1 or T, k, n)."""
        designs = self._designs()
        try:
            means = [self._rows(X).mean for X in designs]
        except ValueError:
            return self._invariance(B)
        fitted = [(X[..., None, :] @ B)[..., 0, :] for X in designs]
        inputs = [x for part in self.parts for x in part.rv.owner.inputs]
        centres = [x.mean for x in self.parts if x.mean is not None] or inputs

        def agrees(mean: Array, j: int) -> bool:
            size = (np.abs(designs[j])[..., None, :] @ np.abs(B))[..., 0, :] + np.abs(means[0])
            return bool((np.abs(mean - fitted[j]) <= 1e-9 * size).all())

        holds = agrees(means[0], 0)
        if self._has_own_data(centres) or not depends(inputs, [self.X], self.model):
            return Facts(holds or None, holds or None, holds)  # other values of X tell nothing
        lags, terms = (agrees(means[j] - means[0] + fitted[0], j) for j in (1, 2))
        return Facts(lags, lags and terms, holds and lags and terms)

    def _invariance(self, B: Array) -> Facts:
        """Find whether the density is one of Y - X B alone, and symmetric in that."""
        model = self.model
        if any(x.shifted or not depends([x.observed], [self.Y], model) for x in self.parts):
            return Facts()
        logps = {x.value: x for x in self.parts}
        terms = [*self.potentials, *(x.logp for x in self.parts)]
        if not terms:
            return Facts()

        def density(X: Array, errors: Array) -> Array:
            known = self.free | {self.X: X, self.Y: (X[..., None, :] @ B)[..., 0, :] + errors}
            for value, part in logps.items():
                (known[value],) = self.batch.evaluate([part.observed], known)
            values = self.batch.evaluate(terms, known, self.rng)
            return np.hstack(
                [np.broadcast_to(x.reshape(len(x), -1), (_POINTS, x[0].size)) for x in values]
            )

        errors = self.rng.standard_normal((_POINTS, *self.var.Y.shape)) * self.var.Y.std(axis=0) / 4
        usual, *others = (density(X, errors) for X in self._designs())
        others += [density(self.sample, -errors), density(self.sample, 2 * errors)]
        lags, all_terms, symmetric, flat = (np.allclose(x, usual, 1e-6, 1e-6) for x in others)
        if flat or not lags or not np.isfinite(usual).all():
            return Facts()
        return Facts(True, all_terms or None, (all_terms and symmetric) or None)

    def _covariance(self) -> tuple[bool | None, Array | None]:
        """Tell whether the covariance is Sigma but for volatility, and any fixed normal scales."""
        Sigma, n = self._named("Sigma"), len(self.var.series)
        if Sigma is None or Sigma.shape[1:] != (n, n):
            return None, None
        factor, moved = (self._rows(X).factor for X in self._designs()[::2])
        ours = np.linalg.cholesky(Sigma)[:, None]
        ratios = factor.diagonal(axis1=-2, axis2=-1) / ours.diagonal(axis1=-2, axis2=-1)
        tolerance = 1e-6 if all(x.elliptical for x in self.parts) else 0.02

        def close(first: Array, second: Array) -> bool:
            size = np.linalg.norm(second, axis=-1, keepdims=True)
            return bool((np.abs(first - second) <= tolerance * size).all())

        if not close(moved, factor):
            return False, None
        sizes = np.linalg.norm(factor, axis=-1) / np.linalg.norm(ours, axis=-1)
        # Volatility may scale the Cholesky shocks, or the errors themselves.
        shaped = close(factor, ours * ratios[..., None, :]) or close(
            factor, ours * sizes[..., None]
        )
        by_date = not close(factor, factor[:, :1])
        normal = not self.recursive and all(
            x.elliptical and x.elliptical.nu is None for x in self.parts
        )
        fixed = shaped and normal and np.allclose(ratios, ratios[:1, :, :1], rtol=1e-8)
        return shaped and (by_date or close(factor, ours)), ratios[0, :, 0] if fixed else None
