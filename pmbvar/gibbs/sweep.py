"""The Gibbs sampler: a sweep draws each block in turn, given the latest values of the others.

A block knows only its conditional law. Chains, tuning, seeds, threads, the progress bar and the
diagnostics are all here.
"""

import math
import threading
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pmbvar.core.checks import Array
from pmbvar.core.runtime import blas, memory, progress
from pmbvar.core.runtime.chunks import for_each
from pmbvar.data.container import Variables
from pmbvar.posterior import Request


def _nothing() -> Array:
    return np.empty(0)


@dataclass
class State:
    """Where one chain stands.

    Attributes
    ----------
    cells : the missing values
    theta : the hyperparameters
    scales : (T, 1) or (T, n), by which each date's Cholesky shocks are multiplied, if they vary
    own : what a block keeps for itself in this chain, by block
    tuning : whether this sweep will be discarded, so that a block may adapt
    stable : whether B must be stable
    proposals : how many values of B have been drawn in sweeps that are kept
    """

    B: Array = field(default_factory=_nothing)
    Sigma: Array = field(default_factory=_nothing)
    cells: Array = field(default_factory=_nothing)
    theta: Array = field(default_factory=_nothing)
    scales: Array | None = None
    own: dict[object, Any] = field(default_factory=dict)
    tuning: bool = True
    stable: bool = False
    proposals: int = 0


class Block(ABC):
    """Some of the unknowns, with a way to draw them given the rest. It serves every chain."""

    # Whether a draw takes much longer than one of B and Sigma.
    costly = False

    def start(self, state: State, rng: np.random.Generator) -> None:  # noqa: B027
        """Give a chain the starting values that earlier blocks of a sweep need."""

    @abstractmethod
    def draw(self, state: State, rng: np.random.Generator) -> None:
        """Replace this block's part of `state`, leaving the posterior invariant."""

    @abstractmethod
    def record(self, state: State) -> Variables:
        """Return what to keep of this block, with the dimensions of each array."""

    def probes(
        self, state: State, count: int, rng: np.random.Generator
    ) -> dict[str, list[tuple[State, float]]]:
        """For `check_density`: states that differ in this block alone, with its log density."""
        return {}


@dataclass(frozen=True, eq=False)
class Sweep:
    """`blocks` in the order in which they are drawn.

    Attributes
    ----------
    tune : how many sweeps to discard by default
    threaded : whether most of a sweep's time is spent outside Python, so that threads gain
    """

    blocks: Sequence[Block]
    tune: int = 500
    threaded: bool = False

    def started(self, rng: np.random.Generator) -> State:
        """Return a chain's first state."""
        state = State()
        for block in self.blocks:
            block.start(state, rng)
        return state

    def advance(self, state: State, rng: np.random.Generator) -> None:
        """Make one sweep."""
        for block in self.blocks:
            block.draw(state, rng)

    def record(self, state: State) -> Variables:
        return {name: x for block in self.blocks for name, x in block.record(state).items()}

    @blas.single_thread()
    def run(self, request: Request) -> tuple[Variables, dict[str, Any]]:
        """Return the draws, as arrays that start with (chain, draw), and facts about the run."""
        tune = self.tune if request.tune is None else request.tune
        seeds = request.rng.integers(2**63, size=request.chains)
        kept, proposals = _Store(request.shape), [0] * len(seeds)

        def chain(number: int) -> None:
            stream = np.random.default_rng(seeds[number])
            state = self.started(stream)
            for sweep in range(-tune, request.draws):
                # The first half of the tuning is free, since the start may favour explosive draws.
                state.tuning, state.stable = sweep < 0, request.stable and 2 * sweep >= -tune
                self.advance(state, stream)
                if sweep >= 0:
                    kept.put(number, sweep, self.record(state))
                advance()
            proposals[number] = state.proposals

        total = request.chains * (tune + request.draws)
        with progress.bar("Gibbs sampling", total, request.progressbar) as advance:
            for_each(chain, request.chains, threaded=self.threaded)
        attrs = request.attrs | {"tuning_steps": tune}
        if request.stable:
            attrs["acceptance_rate"] = math.prod(request.shape) / sum(proposals)
        return kept.variables, attrs


class _Store:
    """The draws of all the chains. Its arrays are made when the first draw shows their shapes."""

    def __init__(self, shape: tuple[int, int]) -> None:
        self.shape, self._lock = shape, threading.Lock()
        self.variables: Variables = {}

    def put(self, chain: int, draw: int, record: Variables) -> None:
        if not draw:
            with self._lock:
                self.variables = self.variables or self._allocated(record)
        for name, (_, value) in record.items():
            self.variables[name][1][chain, draw] = value

    def _allocated(self, record: Variables) -> Variables:
        size, count = sum(np.size(x) for _, x in record.values()), math.prod(self.shape)
        memory.require(count * size, f"{count:,} draws of {size:,} numbers", "fewer draws")
        arrays = {
            name: (dims, np.empty(self.shape + np.shape(x))) for name, (dims, x) in record.items()
        }
        # Each equation's coefficients lie together in memory, as the recursions read them.
        dims, B = record["B"]
        return arrays | {"B": (dims, np.empty(self.shape + B.shape[::-1]).mT)}
