"""Array operations, recorded as instructions for `machine`.

An array on the tape is a NumPy array of cell numbers. So transposing, reshaping, slicing and
broadcasting are done once, on those numbers, and cost nothing when the tape runs.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from pmbvar.core.checks import Array
from pmbvar.mcmc.tape import machine


def _is_consecutive(cells: Array) -> bool:
    return bool((np.diff(cells.ravel()) == 1).all())


class Tape:
    """A program in the making, whose input is a vector of `size` numbers."""

    def __init__(self, size: int) -> None:
        self._memory: list[Array] = []
        self._addresses: list[Array] = [np.zeros(0)]
        # Each instruction, with the cells that it writes and reads: those never read are dropped.
        self._program: list[tuple[tuple[int, ...], Array, Sequence[Array]]] = []
        self._cells = self._listed = 0
        self.input = self._new((size,))

    def constant(self, value: object) -> Array:
        """Return cells that hold `value`."""
        array = np.asarray(value, dtype=float)
        self._memory.append(array.ravel())
        self._cells += array.size
        return np.arange(self._cells - array.size, self._cells).reshape(array.shape)

    def _new(self, shape: tuple[int, ...]) -> Array:
        return self.constant(np.zeros(shape))

    def _list(self, cells: Array) -> int:
        self._addresses.append(cells.ravel())
        self._listed += cells.size
        return self._listed - cells.size

    def _emit(
        self, code: int, out: Array, read: Sequence[Array], a: int, b: int, *sizes: int
    ) -> None:
        if out.size:
            line = (code, out.flat[0], a, b, *sizes, *[0] * (3 - len(sizes)))
            self._program.append((line, out, read))

    def _consecutive(self, cells: Array) -> Array:
        return cells if _is_consecutive(cells) else self.each(machine.COPY, cells)

    def each(self, code: int, *operands: Array) -> Array:
        """Apply a scalar instruction to each element of one to three broadcast operands."""
        operands = np.broadcast_arrays(*operands)
        if code == machine.MUL and operands[0].size > 1:
            for x, y in (operands, operands[::-1]):
                if _is_consecutive(x) and (y == y.flat[0]).all():
                    code, operands = machine.SCALE, (x, y)
        out = self._new(operands[0].shape)
        lists = [self._list(operand) for operand in operands]
        self._emit(
            code, out, operands, lists[0], lists[min(1, len(lists) - 1)], out.size, lists[-1]
        )
        return out

    def accumulate(self, base: Array, select: Callable[[Array], Array], terms: Array) -> Array:
        """Return a copy of `base` with `terms` added to the elements that `select` picks."""
        out = self.each(machine.COPY, base)
        targets, terms = np.broadcast_arrays(select(out), terms)
        if terms.size:  # the machine reads the first target before it counts them
            lists = self._list(terms), self._list(targets)
            self._emit(machine.ACCUMULATE, out, [terms], *lists, terms.size)
        return out

    def sum(self, x: Array, axes: tuple[int, ...]) -> Array:
        """Sum over `axes`."""
        shape = tuple(size for axis, size in enumerate(x.shape) if axis not in axes)
        zeros = np.broadcast_to(self.constant(0), shape)
        return self.accumulate(zeros, lambda out: np.expand_dims(out, axes), x)

    def fold(self, code: int, x: Array, axes: tuple[int, ...]) -> Array:
        """Combine the elements along `axes`, in pairs, by an instruction such as MAX."""
        x = np.moveaxis(x, axes, range(len(axes)))
        x = x.reshape(math.prod(x.shape[: len(axes)]), *x.shape[len(axes) :])
        while half := len(x) // 2:
            x = np.concatenate([self.each(code, x[:half], x[half : 2 * half]), x[2 * half :]])
        return x[0, ...]

    def cumsum(self, x: Array, axis: int) -> Array:
        """Sum cumulatively along `axis`."""
        x = np.moveaxis(x, axis, -1)
        out = self._new(x.shape)
        self._emit(machine.CUMSUM, out, [x], self._list(x), 0, x.size, x.shape[-1])
        return np.moveaxis(out, -1, axis)

    def _matrices(self, code: int, a: Array, b: Array) -> Array:
        """Apply a matrix instruction to each pair of (..., rows, inner), (..., inner, columns)."""
        batch = np.broadcast_shapes(a.shape[:-2], b.shape[:-2])
        sizes = *a.shape[-2:], b.shape[-1]
        out = self._new((*batch, sizes[0], sizes[2]))
        if math.prod(sizes):
            a, b = (np.broadcast_to(self._consecutive(x), batch + x.shape[-2:]) for x in (a, b))
            for i in np.ndindex(batch):
                self._emit(code, out[i], [a[i], b[i]], a[i][0, 0], b[i][0, 0], *sizes)
        return out

    def matmul(self, a: Array, b: Array) -> Array:
        """Multiply as `np.matmul` does."""
        out = self._matrices(machine.MATMUL, np.atleast_2d(a), b[:, None] if b.ndim == 1 else b)
        return out.squeeze(axis=(-2,) * (a.ndim == 1) + (-1,) * (b.ndim == 1))

    def cholesky(self, a: Array) -> Array:
        """Return lower Cholesky factors, which hold NaN unless `a` is positive definite."""
        a = self._consecutive(a)
        return self._matrices(machine.CHOLESKY, a, a)

    def solve_triangular(self, a: Array, b: Array, *, lower: bool) -> Array:
        """Solve `a @ x = b` for matrices x."""
        if lower:
            return self._matrices(machine.SOLVE_LOWER, a, b)
        return self._matrices(machine.SOLVE_LOWER, a[..., ::-1, ::-1], b[..., ::-1, :])[
            ..., ::-1, :
        ]

    def pivots(self, a: Array) -> Array:
        """Return numbers whose product along the last axis is the determinant of `a`."""
        return np.diagonal(self._eliminated(a), axis1=-2, axis2=-1)

    def solve(self, a: Array, b: Array) -> Array:
        """Solve `a @ x = b` for matrices x, which are NaN where `a` is singular."""
        batch, n = np.broadcast_shapes(a.shape[:-2], b.shape[:-2]), a.shape[-1]
        sides = [np.broadcast_to(x, batch + x.shape[-2:]) for x in (a, b)]
        reduced = self._eliminated(np.concatenate(sides, axis=-1))
        upper = reduced[..., :n]
        sizes = self.each(machine.ABS, np.diagonal(upper, axis1=-2, axis2=-1))
        regular = self.fold(machine.MIN, sizes, (len(batch),))[..., None, None]
        x = self.solve_triangular(upper, reduced[..., n:], lower=False)
        return self.each(machine.SWITCH, regular, x, self.constant(np.nan))

    def _eliminated(self, a: Array) -> Array:
        a = self._consecutive(a)
        return self._matrices(machine.ELIMINATE, a, a)

    def finish(self, outputs: Array) -> Callable[[], Callable[[Array], Array]]:
        """Return a maker of functions from the input to the cells `outputs`, one for a thread."""
        live, kept = np.zeros(self._cells, dtype=bool), []
        live[outputs] = True
        for line, written, read in self._program[::-1]:
            if live[written].any():
                kept.append(line)
                for cells in read:
                    live[cells] = True
        program = np.array(kept[::-1], dtype=np.int64).reshape(-1, 7)
        # Unsigned, so that Numba need not check them for wrapping around.
        addresses = np.concatenate(self._addresses).astype(np.uint32)
        cells, initial = outputs.astype(np.uint32), np.concatenate(self._memory)

        def make() -> Callable[[Array], Array]:
            memory = initial.copy()

            def function(vector: Array) -> Array:
                values = np.empty(len(cells))
                machine.run(program, addresses, memory, vector, cells, values)
                return values

            return function

        return make
