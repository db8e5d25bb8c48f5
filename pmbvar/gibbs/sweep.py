"""The Gibbs sampler: a sweep draws each block in turn, given the latest values of the others.

A block knows only its conditional law. Chains, tuning, seeds, the use of several cores and the
progress bar are all here.
"""

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from copy import deepcopy
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from pmbvar.core.checks import Array
from pmbvar.core.runtime import blas, interrupts, memory, progress, workers
from pmbvar.data.container import Variables
from pmbvar.posterior import Request

# A chain reports after this many seconds, and at first sooner, so that helpers are asked early.
_REPORT = 0.05
# A chain that starts where another has ended discards only this many sweeps.
_RETUNE = 40
# What a chain hands on to one on later data, by the class of each block.
Handed: TypeAlias = dict[type, Any]
Ends: TypeAlias = list[Handed]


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
    # Whether it is as good as tuned a few sweeps after `resume`.
    resumes = False

    def start(self, state: State, rng: np.random.Generator) -> None:  # noqa: B027
        """Give a chain the starting values that earlier blocks of a sweep need."""

    def handed_on(self, state: State) -> Any:  # noqa: B027
        """Return what `resume` needs."""

    def resume(self, state: State, handed: Any, rng: np.random.Generator) -> None:
        """Start a chain from where one on earlier data has ended."""
        self.start(state, rng)

    @abstractmethod
    def draw(self, state: State, rng: np.random.Generator) -> None:
        """Replace this block's part of `state`, leaving the posterior invariant."""

    @abstractmethod
    def record(self, state: State) -> Variables:
        """Return what to keep, with each array's dimensions. No later draw may write to them."""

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
    ends : if given, what the chains of a fit to earlier data have handed on, or at first nothing.
        These chains start from that, and then put their own in its place.
    """

    blocks: Sequence[Block]
    tune: int = 500
    ends: Ends | None = None

    @property
    def resumes(self) -> bool:
        return all(block.resumes for block in self.blocks)

    def started(self, rng: np.random.Generator, handed: Handed | None = None) -> State:
        """Return a chain's first state."""
        state = State()
        for block in self.blocks:
            if handed and type(block) in handed:
                block.resume(state, deepcopy(handed[type(block)]), rng)
            else:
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
        earlier = self.ends or [Handed()] * request.chains
        tune = request.tune if request.tune is not None else _RETUNE if earlier[0] else self.tune
        seeds = request.rng.integers(2**63, size=request.chains)
        chains = _Chains(self, seeds, earlier, tune, request.draws, request.stable)
        kept, last = _Store(request.shape), dict[int, _Stretch]()

        def receive(number: int, stretch: _Stretch) -> None:
            kept.put(number, stretch.end, stretch.draws)
            for _ in range(stretch.end - (last[number].end if number in last else -tune)):
                advance()
            last[number] = stretch

        total = request.chains * (tune + request.draws)
        with progress.bar("Gibbs sampling", total, request.progressbar) as advance:
            workers.spread(chains, request.chains, receive)
        if self.ends is not None:
            self.ends[:] = [last[number].handed for number in range(request.chains)]
        attrs = request.attrs | {"tuning_steps": tune}
        if request.stable:
            proposals = sum(x.proposals for x in last.values())
            attrs["acceptance_rate"] = math.prod(request.shape) / proposals
        return kept.variables, attrs


class _Stretch(NamedTuple):
    """A chain's sweeps up to `end`, which counts from the first that is kept, with their draws."""

    end: int
    draws: Variables
    proposals: int
    handed: Handed


@dataclass(frozen=True, eq=False)
class _Chains:
    """The chains of a run. Each has its own seed, so it is the same in any process."""

    sweep: Sweep
    seeds: Array
    earlier: Sequence[Handed]
    tune: int
    draws: int
    stable: bool

    def warm_up(self) -> None:
        rng = np.random.default_rng(0)
        self.sweep.advance(self.sweep.started(rng), rng)

    def __call__(self, number: int) -> Iterator[_Stretch]:
        sweep, rng = self.sweep, np.random.default_rng(self.seeds[number])
        began = due = time.monotonic()
        state, records = sweep.started(rng, self.earlier[number]), []
        for i in range(-self.tune, self.draws):
            interrupts.checkpoint()
            # The first half of the tuning is free, since the start may favour explosive draws.
            state.tuning, state.stable = i < 0, self.stable and 2 * i >= -self.tune
            sweep.advance(state, rng)
            if i >= 0:
                records.append(sweep.record(state))
            if (ended := i + 1 == self.draws) or time.monotonic() >= due:
                blocks = sweep.blocks if ended and sweep.ends is not None else []
                handed = {type(block): block.handed_on(state) for block in blocks}
                yield _Stretch(i + 1, _stacked(records), state.proposals, handed)
                records, now = [], time.monotonic()
                due = now + min(now - began, _REPORT)


def _stacked(records: list[Variables]) -> Variables:
    first = records[0] if records else {}
    return {k: (dims, np.array([x[k][1] for x in records])) for k, (dims, _) in first.items()}


class _Store:
    """The draws of all the chains. Its arrays are made when the first draw shows their shapes."""

    def __init__(self, shape: tuple[int, int]) -> None:
        self.shape = shape
        self.variables: Variables = {}

    def put(self, chain: int, end: int, draws: Variables) -> None:
        if draws and not self.variables:
            self.variables = self._allocated({k: (dims, x[0]) for k, (dims, x) in draws.items()})
        for name, (_, values) in draws.items():
            self.variables[name][1][chain, end - len(values) : end] = values

    def _allocated(self, record: Variables) -> Variables:
        size, count = sum(np.size(x) for _, x in record.values()), math.prod(self.shape)
        memory.require(count * size, f"{count:,} draws of {size:,} numbers", "fewer draws")
        arrays = {
            name: (dims, np.empty(self.shape + np.shape(x))) for name, (dims, x) in record.items()
        }
        # Each equation's coefficients lie together in memory, as the recursions read them.
        dims, B = record["B"]
        return arrays | {"B": (dims, np.empty(self.shape + B.shape[::-1]).mT)}
