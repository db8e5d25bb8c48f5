"""Changes of variables under which a VAR's posterior is close to a standard normal.

In levels the regressors are nearly collinear, and NUTS needs a thousand steps a draw in the
original coordinates. Each transform carries its Jacobian, so its constants affect only speed.
"""

import math
from typing import Any, Self

import numpy as np
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform
from pytensor.tensor import TensorVariable

from pmbvar.core.checks import Array
from pmbvar.mcmc.building import kernels


def cosine_waves(size: int) -> tuple[Array, Array]:
    """Return frequencies, and orthonormal cosines at them, which all but diagonalise an AR(1)."""
    frequency = math.pi * np.arange(size) / size
    waves = np.cos(np.outer(np.arange(size) + 0.5, frequency))
    return frequency, waves / np.linalg.norm(waves, axis=0)


def _is_zero(matrix: TensorVariable) -> TensorVariable:
    """Tell whether this is PyMC's default start, so that a chain can start at the centre."""
    return pt.eq(matrix, 0).all(axis=(-2, -1))


class CovarianceTransform(Transform):
    """Sigma = (C A)(C A)', with A lower triangular and the logs of its diagonal free.

    The free vector is the log diagonal of A and then its entries below the diagonal, each
    divided by `step`, which for df degrees of freedom is about df^(-1/2).
    """

    name = "whitened"
    ndim_supp = 2

    def __init__(self, C: Array, step: float) -> None:
        self.n = n = C.shape[-1]
        self.C, self.step = C, np.float64(step)
        rows, columns = np.tril_indices(n, -1)
        self.entries = np.concatenate([np.arange(n) * (n + 1), rows * n + columns])

    def backward(self, value: TensorVariable, *inputs: Any) -> TensorVariable:
        n, batch, scaled = self.n, tuple(value.shape)[:-1], value * self.step
        entries = pt.concatenate([pt.exp(scaled[..., :n]), scaled[..., n:]], axis=-1)
        A = pt.zeros((*batch, n * n))[..., self.entries].set(entries).reshape((*batch, n, n))
        L = pt.as_tensor(self.C) @ A
        return L @ L.mT

    def forward(self, value: TensorVariable, *inputs: Any) -> TensorVariable:
        n, inverse = self.n, pt.as_tensor(np.linalg.inv(self.C))
        A = kernels.factor(inverse @ value @ inverse.mT)
        entries = A.reshape((*tuple(value.shape)[:-2], n * n))[..., self.entries]
        free = pt.concatenate([pt.log(entries[..., :n]), entries[..., n:]], axis=-1)
        return pt.switch(_is_zero(value)[..., None], 0.0, free / self.step)

    def log_jac_det(self, value: TensorVariable, *inputs: Any) -> TensorVariable:
        # A -> A A' has Jacobian 2^n prod A_ii^(n - i), counting i from 0; the logs add one more.
        n, size = self.n, len(self.entries)
        powers = np.concatenate([np.arange(n + 1.0, 1, -1), np.zeros(size - n)])
        constant = (
            n * math.log(2) + (n + 1) * np.linalg.slogdet(self.C)[1] + size * np.log(self.step)
        )
        return constant + (powers * value).sum(axis=-1) * self.step


class PriorScaleTransform(CovarianceTransform):
    """The default for an inverse-Wishart, around the prior's own scale. `sample` may improve it."""

    @classmethod
    def of(cls, df: Any, scale: Array) -> Self:
        """Centre it on scale / df. For several matrices, `scale` may have leading dimensions."""
        df = np.asarray(df, dtype=float)
        return cls(np.linalg.cholesky(scale / df[..., None, None]), float(df.mean()) ** -0.5)


class CoefficientTransform(Transform):
    """B = centre + spread Z L', with `spread` the inverse of the regressors' triangular root.

    L is a fixed factor of a typical Sigma. Without one, the transform must belong to a variable
    of `distributions.coefficients`, and follows that variable's own Sigma. Then Z is exactly
    standard normal in a conjugate posterior, however short the sample.

    Equations that are conditional on earlier ones have their centre moved by
    (given - given_centre) slope.
    """

    name = "whitened"
    ndim_supp = 2

    def __init__(
        self, centre: Array, spread: Array, given_centre: Array | None, L: Array | None
    ) -> None:
        self.centre, self.spread = pt.as_tensor(centre), pt.as_tensor(spread)
        self.given_centre, self.L = given_centre, None if L is None else pt.as_tensor(L)

    def _frame(self, inputs: tuple[Any, ...]) -> tuple[Any, Any, Any]:
        """Return the centre, the spread and L."""
        if self.L is not None:
            return self.centre, self.spread, self.L
        _location, _root, Sigma, *conditions = (x for x in inputs if getattr(x, "ndim", 0) == 2)
        centre = self.centre
        if self.given_centre is not None:
            given, slope = conditions
            centre += (given - self.given_centre) @ slope
        return centre, self.spread, kernels.factor(Sigma)

    def backward(self, value: TensorVariable, *inputs: Any) -> TensorVariable:
        centre, spread, L = self._frame(inputs)
        return centre + spread @ value @ L.mT

    def forward(self, value: TensorVariable, *inputs: Any) -> TensorVariable:
        centre, spread, L = self._frame(inputs)
        rows = pt.linalg.solve_triangular(spread, value - centre, lower=False, b_ndim=2)
        return pt.linalg.solve_triangular(L, rows.mT, lower=True, b_ndim=2).mT

    def log_jac_det(self, value: TensorVariable, *inputs: Any) -> TensorVariable:
        (k, n), (_, spread, L) = self.centre.type.shape, self._frame(inputs)
        return n * kernels.log_diagonal(spread) + k * kernels.log_diagonal(L)


class PlainTransform(CoefficientTransform):
    """For PyMC's own distributions. Without L it follows a `pm.MatrixNormal`'s column covariance.

    Which of the two it does must not depend on the graph, which PyMC rewrites between its uses.
    """

    def __init__(self, centre: Array, spread: Array, L: Array | None = None) -> None:
        super().__init__(centre, spread, None, L)

    def _frame(self, inputs: tuple[Any, ...]) -> tuple[Any, Any, Any]:
        if self.L is not None:
            return self.centre, self.spread, self.L
        # The inputs are the generator, the size, the mean and the two Cholesky factors.
        if len(inputs) != 5:
            raise TypeError("This transform is for a pm.MatrixNormal. For others use whitening.B.")
        return self.centre, self.spread, inputs[-1] * np.tri(self.centre.type.shape[1])

    def forward(self, value: TensorVariable, *inputs: Any) -> TensorVariable:
        return pt.switch(_is_zero(value)[..., None, None], 0.0, super().forward(value, *inputs))


class ShrinkageTransform(Transform):
    """For a `pm.Normal` B whose standard deviations are random, as under the horseshoe.

    Each equation is whitened by its own posterior given them, which has the precision
    root' root / variance_i + diag(sd_i^-2). In fixed coordinates they would make a funnel.
    """

    name = "whitened"
    ndim_supp = 2

    def __init__(self, centre: Array, root: Array, variances: Array) -> None:
        self.centre, self.precision = centre, root.T @ root / variances[:, None, None]

    def _frame(self, inputs: tuple[Any, ...]) -> tuple[Any, Any, Any]:
        """Return the prior mean, the data's whitened pull from it, and the upper precision roots.

        Measuring from the prior mean keeps the digits of a coefficient that is shrunk very hard.
        """
        mean, sd = (pt.broadcast_to(x.astype("float64"), self.centre.shape) for x in inputs[-2:])
        L = kernels.factor(self.precision + sd.T[..., None] ** -2 * np.eye(len(self.centre)))
        score = (self.precision * (self.centre - mean).T[:, None]).sum(axis=-1)
        return mean, pt.linalg.solve_triangular(L, score, lower=True, b_ndim=1), L.mT

    def backward(self, value: TensorVariable, *inputs: Any) -> TensorVariable:
        mean, pull, root = self._frame(inputs)
        return mean + pt.linalg.solve_triangular(root, pull + value.T, b_ndim=1).T

    def forward(self, value: TensorVariable, *inputs: Any) -> TensorVariable:
        mean, pull, root = self._frame(inputs)
        free = ((root @ (value - mean).T[..., None])[..., 0] - pull).T
        return pt.switch(_is_zero(value - mean), 0.0, free)

    def log_jac_det(self, value: TensorVariable, *inputs: Any) -> TensorVariable:
        return -kernels.log_diagonal(self._frame(inputs)[2]).sum()


class AffineTransform(Transform):
    """x = centre + spread z, for a vector and an upper triangular `spread`."""

    name = "whitened"
    ndim_supp = 1

    def __init__(self, centre: Array, spread: Array) -> None:
        self.centre, self.spread = pt.as_tensor(centre), pt.as_tensor(spread)

    def backward(self, value: TensorVariable, *inputs: Any) -> TensorVariable:
        return self.centre + self.spread @ value

    def forward(self, value: TensorVariable, *inputs: Any) -> TensorVariable:
        return pt.linalg.solve_triangular(self.spread, value - self.centre, lower=False, b_ndim=1)

    def log_jac_det(self, value: TensorVariable, *inputs: Any) -> TensorVariable:
        return kernels.log_diagonal(self.spread)


class WaveTransform(Transform):
    """Whitens a path (dates, ...) by its rough posterior, given its current persistence and step.

    Written as a sum of cosines, an autoregression has nearly independent weights. So has the
    posterior, if every date brings the same `information`. Under fixed coordinates the quick
    waves would follow the step, making a funnel. A random walk is `anchored`: its first value
    takes the place of the constant wave. `typical` is a path to centre on, with its persistence
    and step. The variable's last three parameters must be its mean, persistence and step.
    """

    name = "whitened"

    def __init__(
        self,
        shape: tuple[int, ...],
        information: Any,
        *,
        anchored: bool = False,
        typical: tuple[Array, float, float] | None = None,
    ) -> None:
        self.shape, self.ndim_supp, self.anchored = shape, len(shape), anchored
        frequency, waves = cosine_waves(shape[0])
        column = (-1, *[1] * (len(shape) - 1))
        self.cosines = np.cos(frequency).reshape(column)
        self.ends = 2 * waves[0].reshape(column) ** 2
        self.information = np.asarray(information, dtype=float)
        if anchored:
            waves = np.column_stack([np.ones(len(waves)), (waves - waves[0])[:, 1:]])
            self.cosines[0] = 0.5  # so that the first value has the sd of one step
            self.information = self.information * (frequency > 0).reshape(column)
        self.waves, self.inverse = waves, np.linalg.inv(waves) if anchored else waves.T
        self.typical, self.score = np.zeros(shape), None
        if typical is not None:
            self.typical = typical[0]
            self.score = self.inverse @ typical[0] * self._precision(*typical[1:])

    def _precision(self, phi: Any, step: Any) -> Any:
        prior = 1 + phi**2 - 2 * phi * self.cosines + phi * (1 - phi) * self.ends
        return prior / step**2 + self.information

    def _centre(self, precision: Any) -> Any:
        # PyTensor's simplification never ends on an array of zeros over a variable.
        return 0.0 if self.score is None or not self.score.any() else self.score / precision

    def _times(self, matrix: Array, value: TensorVariable) -> TensorVariable:
        """Multiply along the dates. `value` may have dimensions before those, as of draws."""
        if len(self.shape) == 1:
            return value @ matrix.T
        batch = tuple(value.shape)[: value.ndim - len(self.shape)]
        flat = value.reshape((*batch, self.shape[0], math.prod(self.shape[1:])))
        return (pt.as_tensor(matrix) @ flat).reshape((*batch, *self.shape))

    def backward(self, value: TensorVariable, *inputs: Any) -> TensorVariable:
        precision = self._precision(*inputs[-2:])
        weights = self._centre(precision) + value / pt.sqrt(precision)
        return inputs[-3] + self._times(self.waves, weights)

    def forward(self, value: TensorVariable, *inputs: Any) -> TensorVariable:
        precision = self._precision(*inputs[-2:])
        weights = self._times(self.inverse, value - inputs[-3])
        return (weights - self._centre(precision)) * pt.sqrt(precision)

    def log_jac_det(self, value: TensorVariable, *inputs: Any) -> TensorVariable:
        # Beside the other waves a column of ones is sqrt(dates) times the constant wave.
        constant = self.anchored * math.prod(self.shape[1:]) * math.log(self.shape[0]) / 2
        axes = tuple(range(-len(self.shape), 0))
        return constant - pt.log(self._precision(*inputs[-2:])).sum(axis=axes) / 2
