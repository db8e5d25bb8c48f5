"""How a PyMC model builds B from its free variables, found by evaluating it."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NoReturn

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from pmbvar.core.checks import Array, listing
from pmbvar.exact.constrained.partition import Partition

if TYPE_CHECKING:
    from pmbvar.mcmc.graphs.interpreter import NaturalModel


class Coefficients:
    """B = offset + basis @ free, where `free` joins all the model's free variables but Sigma.

    Any other model is refused: its density and one of (B, Sigma) differ by an unknown Jacobian.
    """

    def __init__(self, model: NaturalModel, k: int, n: int) -> None:
        self._model = model
        self._shapes = {name: shape for name, shape in model.shapes.items() if name != "Sigma"}
        if "Sigma" not in model.shapes:
            _refuse(f"has no free variable 'Sigma', only {listing(model.shapes)}")
        owners = np.array([x for x, shape in self._shapes.items() for _ in range(math.prod(shape))])
        self.size = len(owners)
        _require_shape("Sigma", model.shapes["Sigma"], (n, n))
        built = model.parameters(self.point(np.zeros(self.size), np.eye(n)))
        if "B" not in built:
            _refuse("has no variable 'B' (name the coefficients so, or add a pm.Deterministic)")
        self._offset = built["B"]
        _require_shape("B", self._offset.shape, (k, n))

        rows = [
            sparse.csr_array((self._B(np.eye(1, self.size, j)[0]) - self._offset).reshape(1, -1))
            for j in range(self.size)
        ]
        self.basis = sparse.csc_array(sparse.vstack(rows).T if rows else (k * n, 0))
        if idle := dict.fromkeys(owners[np.diff(self.basis.indptr) == 0]):
            _refuse(f"has the free variables {listing(idle)}, which are not coefficients in B")
        try:
            self._normal = splu(sparse.csc_matrix(self.basis.T @ self.basis)) if rows else None
        except RuntimeError:
            _refuse(f"has free variables that B does not determine, among {listing(self._shapes)}")

    def _B(self, free: Array) -> Array:
        return self._model.parameters(self.point(free, np.eye(self._offset.shape[1])))["B"]

    def point(self, free: Array, Sigma: Array) -> dict[str, Array]:
        """Return values for the model's free variables."""
        ends = np.cumsum([math.prod(shape) for shape in self._shapes.values()], dtype=int)
        parts = zip(self._shapes.items(), np.split(free, ends), strict=False)
        return {name: x.reshape(shape) for (name, shape), x in parts} | {"Sigma": Sigma}

    def joined(self, values: dict[str, Array]) -> Array:
        """Return the `free` of a point, or of a gradient."""
        return np.concatenate([np.empty(0), *(values[name].ravel() for name in self._shapes)])

    def matrix(self, free: Array) -> Array:
        """Return B."""
        return self._offset + (self.basis @ free).reshape(self._offset.shape)

    def nearest(self, B: Array) -> Array:
        """Return the `free` that comes closest to B."""
        if self._normal is None:
            return np.empty(0)
        return self._normal.solve(self.basis.T @ (B - self._offset).ravel())

    def evaluated(self, B: Array, Sigma: Array) -> dict[str, Array]:
        """Return the point that stands for B and Sigma, with the B that the model builds there."""
        free = self.nearest(B)
        point = self.point(free, Sigma)
        own = self._model.parameters(point)["B"]
        size = np.abs(self._offset) + (abs(self.basis) @ np.abs(free)).reshape(B.shape)
        if not (np.abs(own - self.matrix(free)) <= 1e-8 * size + 1e-14).all():
            _refuse("builds B from Sigma, or from its other free variables in a nonlinear way")
        return {"B": own} | point

    def touched(self) -> Array:
        """Return which equations each free coefficient enters, (size, n)."""
        rows, columns = self.basis.nonzero()
        touched = np.zeros((self.size, self._offset.shape[1]), bool)
        touched[columns, rows % self._offset.shape[1]] = True
        return touched

    def partition(self) -> Partition:
        """Return the equations under a restriction, and those with k coefficients of their own."""
        touched = self.touched()
        own = touched[touched.sum(axis=1) == 1].sum(axis=0) == len(self._offset)
        return Partition(np.flatnonzero(~own).tolist(), np.flatnonzero(own).tolist())

    def require_entries(self) -> None:
        """Refuse free variables that rescale B, which shifts the log density by a constant."""
        rows = self.basis.tocsr()
        starts = rows.indptr[:-1][np.diff(rows.indptr) == 1]
        if len(set(rows.indices[starts][np.abs(np.abs(rows.data[starts]) - 1) < 1e-9])) < self.size:
            raise ValueError(
                "log_marginal_likelihood can be checked only if the model's free variables are "
                "entries of B, and this model rescales them. Leave it out, or declare B itself."
            )


def _require_shape(name: str, found: tuple[int, ...], wanted: tuple[int, int]) -> None:
    if found != wanted:
        raise ValueError(
            f"{name} has shape {found} in the model and {wanted} in the formula. Build both from "
            f"the same VAR."
        )


def _refuse(reason: str) -> NoReturn:
    raise ValueError(
        f"logpdf is a density of B and Sigma, but the model {reason}. Compare draws instead, with "
        f"validate(mcmc, Formula(var, draw=...))."
    )
