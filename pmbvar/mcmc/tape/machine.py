"""A small numerical machine that runs any `Tape`.

Numba compiles it once for an installation. A model is then only data to it: a list of
instructions on one array of floats, so sampling a new model needs no compiler.

An instruction is (code, out, a, b, rows, inner, columns). Results go to consecutive cells from
`out`. The matrix instructions read consecutive cells from `a` and `b`. The others look their
`rows` operands up in `addresses`, from positions `a`, `b` and, for SWITCH, `inner`. SCALE is MUL
of consecutive cells by one cell, which the processor does several at a time.
"""

import math
import threading
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba.core import event

from pmbvar.core.checks import Array
from pmbvar.core.runtime.jit import compiled

MATMUL, CHOLESKY, SOLVE_LOWER, ACCUMULATE, CUMSUM, COPY, ADD, SUB, MUL, SWITCH = range(10)
DIV, POW, LT, LE, EQ, MAX, MIN, ABS, SIGN, SQRT, EXP, EXPM1, LOG, LOG1P = range(10, 24)
SIGMOID, SOFTPLUS, TANH, ERF, ERFC, GAMMALN, DIGAMMA, ELIMINATE, SCALE = range(24, 33)
_loading = threading.Lock()


@numba.njit(error_model="numpy")
def _digamma(x: float) -> float:
    if not x > 0:
        return math.nan
    shift = 0.0
    while x < 12:
        shift, x = shift + 1 / x, x + 1
    r = 1 / (x * x)
    series = r * (1 / 12 - r * (1 / 120 - r * (1 / 252 - r * (1 / 240 - r / 132))))
    return math.log(x) - 0.5 / x - series - shift


@numba.njit(error_model="numpy")
def _scalar(code: int, x: float, y: float) -> float:
    if code == DIV:
        return x / y
    if code == POW:
        return x**y
    if code == LT:
        return 1.0 if x < y else 0.0
    if code == LE:
        return 1.0 if x <= y else 0.0
    if code == EQ:
        return 1.0 if x == y else 0.0
    if code == MAX:
        return x if x > y or x != x else y
    if code == MIN:
        return x if x < y or x != x else y
    if code == ABS:
        return abs(x)
    if code == SIGN:
        return 1.0 if x > 0 else -1.0 if x < 0 else x
    if code == SQRT:
        return math.sqrt(x)
    if code == EXP:
        return math.exp(x)
    if code == EXPM1:
        return math.expm1(x)
    if code == LOG:
        return math.log(x)
    if code == LOG1P:
        return math.log1p(x)
    if code == SIGMOID:
        return 1 / (1 + math.exp(-x))
    if code == SOFTPLUS:
        return math.log1p(math.exp(-abs(x))) + (x if x > 0 else 0.0)
    if code == TANH:
        return math.tanh(x)
    if code == ERF:
        return math.erf(x)
    if code == ERFC:
        return math.erfc(x)
    if code == GAMMALN:
        return math.lgamma(x)
    return _digamma(x)


@numba.njit(error_model="numpy")
def _eliminate(m: Array, rows: int, columns: int) -> None:
    """Make a matrix upper triangular in place, by Gaussian elimination with partial pivoting.

    Of two rows that are exchanged one changes its sign, so that the determinant is kept.
    """
    for k in range(rows):
        best = k
        for i in range(k + 1, rows):
            if abs(m[i * columns + k]) > abs(m[best * columns + k]):
                best = i
        if best != k:
            for j in range(k, columns):
                held = m[k * columns + j]
                m[k * columns + j] = m[best * columns + j]
                m[best * columns + j] = -held
        pivot = m[k * columns + k]
        if pivot != 0:
            for i in range(k + 1, rows):
                ratio = m[i * columns + k] / pivot
                for j in range(k + 1, columns):
                    m[i * columns + j] -= ratio * m[k * columns + j]
                m[i * columns + k] = 0.0


def _run(
    program: Array, addresses: Array, m: Array, inputs: Array, outputs: Array, values: Array
) -> None:
    """Put `inputs` in the first cells of `m`, run `program`, and copy `outputs` to `values`."""
    for i in range(len(inputs)):
        m[i] = inputs[i]
    for line in program:
        code, out, a, b = line[0], line[1], line[2], line[3]
        rows, inner, columns = line[4], line[5], line[6]
        result = m[out:]
        if code == MATMUL:
            np.dot(
                m[a : a + rows * inner].reshape(rows, inner),
                m[b : b + inner * columns].reshape(inner, columns),
                result[: rows * columns].reshape(rows, columns),
            )
        elif code == CHOLESKY:
            for i in range(rows):
                for j in range(i + 1):
                    rest = m[a + i * rows + j]
                    for s in range(j):
                        rest -= result[i * rows + s] * result[j * rows + s]
                    result[i * rows + j] = (
                        math.sqrt(rest) if i == j else rest / result[j * rows + j]
                    )
        elif code == SOLVE_LOWER:
            for i in range(rows):
                for j in range(columns):
                    rest = m[b + i * columns + j]
                    for s in range(i):
                        rest -= m[a + i * rows + s] * result[s * columns + j]
                    result[i * columns + j] = rest / m[a + i * rows + i]
        elif code == ELIMINATE:
            for i in range(rows * columns):
                result[i] = m[a + i]
            _eliminate(result, rows, columns)
        else:
            x, y = addresses[a:], addresses[b:]
            if code == ACCUMULATE:
                cell, total = y[0], m[y[0]]  # held in a register until the cell changes
                for i in range(rows):
                    if y[i] != cell:
                        m[cell] = total
                        cell, total = y[i], m[y[i]]
                    total += m[x[i]]
                m[cell] = total
            elif code == CUMSUM:
                for i in range(rows):
                    result[i] = m[x[i]] + (result[i - 1] if i % inner else 0.0)
            elif code == COPY:
                for i in range(rows):
                    result[i] = m[x[i]]
            elif code == ADD:
                for i in range(rows):
                    result[i] = m[x[i]] + m[y[i]]
            elif code == SUB:
                for i in range(rows):
                    result[i] = m[x[i]] - m[y[i]]
            elif code == SCALE:
                source, factor = m[x[0] :], m[y[0]]
                for i in range(rows):
                    result[i] = source[i] * factor
            elif code == MUL:
                for i in range(rows):
                    result[i] = m[x[i]] * m[y[i]]
            elif code == SWITCH:
                for i in range(rows):
                    result[i] = m[y[i]] if m[x[i]] != 0 else m[addresses[inner + i]]
            else:
                for i in range(rows):
                    result[i] = _scalar(code, m[x[i]], m[y[i]])
    for i in range(len(outputs)):
        values[i] = m[outputs[i]]


run: Any = compiled(_run)  # Numba's dispatcher, which also knows what it has compiled


class _Announcer(event.Listener):
    """Speaks when Numba starts to compile `run`, which it does only if its cache lacks it."""

    def __init__(self, announce: Callable[[str], None]) -> None:
        self._announce = announce

    def on_start(self, started: event.Event) -> None:
        if started.data["dispatcher"] is run:
            self._announce("Compiling the sampler: some seconds, the first time after installing.")

    def on_end(self, ended: event.Event) -> None:
        """Numba requires this of a listener."""


def load(announce: Callable[[str], None]) -> None:
    """Make `run` ready, and tell `announce` if that means compiling it."""
    with _loading:
        if not run.signatures:
            cells, numbers = np.zeros(0, np.uint32), np.zeros(0)
            with event.install_listener("numba:compile", _Announcer(announce)):
                run(np.zeros((0, 7), np.int64), cells, numbers, numbers, cells, numbers)
