"""The origins of a backtest, shared out among the cores or an executor's workers.

A Gibbs chain may start where the one at the origin before has ended, which knows only the past. So
the origins go out in runs. Those are counted from the first origin, so the results are the same
wherever and in whichever order they are done.
"""

import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, as_completed
from copy import deepcopy
from dataclasses import dataclass
from itertools import groupby

from pmbvar.core.runtime import compat, workers
from pmbvar.core.runtime.worker import packed
from pmbvar.evaluation.origins import Origin, Outcome
from pmbvar.gibbs.sweep import Ends

# Longer runs would save a little more tuning, and leave cores idle at the end.
_RUN = 5


@dataclass(frozen=True, eq=False)
class _Run:
    """Origins that follow each other, and where each model's chains stood before the first."""

    origins: Sequence[Origin]
    ends: dict[str, Ends]

    def __iter__(self) -> Iterator[Outcome]:
        ends = deepcopy(self.ends)  # an executor may try a task twice
        return (origin.run(ends) for origin in self.origins)

    def whole(self) -> list[Outcome]:
        with workers.none():
            return list(self)


@dataclass(frozen=True, eq=False)
class _Runs:
    runs: Sequence[_Run]

    def warm_up(self) -> None:
        compat.arviz()

    def __call__(self, number: int) -> Iterator[Outcome]:
        return iter(self.runs[number])


def run_all(
    origins: Sequence[Origin], executor: Executor | None, advance: Callable[[], None]
) -> list[Outcome]:
    """Return the outcomes in the order of `origins`, calling `advance` as each is done."""
    # The first runs here, so that a mistake in the settings is reported before anything is sent.
    began, ends = time.monotonic(), dict[str, Ends]()
    first = origins[0].run(ends)
    advance()
    runs = _after_the_first(origins, ends)
    outcomes = [list[Outcome]() for _ in runs]

    def receive(number: int, outcome: Outcome) -> None:
        outcomes[number].append(outcome)
        advance()

    if executor is not None:
        _submit(runs, executor, receive)
    elif packed([vars(model) for model in origins[0].models.values()]):
        workers.spread(_Runs(runs), len(runs), receive, began)
    else:  # the user's own code stays in this process
        for number, run in enumerate(runs):
            for outcome in run:
                receive(number, outcome)
    return [first, *(outcome for run in outcomes for outcome in run)]


def _after_the_first(origins: Sequence[Origin], ends: dict[str, Ends]) -> list[_Run]:
    """Return the other origins as runs. Each stands alone if the first has handed nothing on."""
    length = _RUN if any(ends.values()) else 1
    groups = groupby(range(1, len(origins)), lambda i: i // length)
    return [_Run([origins[i] for i in group], {} if key else ends) for key, group in groups]


def _submit(
    runs: Sequence[_Run], executor: Executor, receive: Callable[[int, Outcome], None]
) -> None:
    futures = {executor.submit(_Run.whole, run): number for number, run in enumerate(runs)}
    try:
        for future in as_completed(futures):
            for outcome in future.result():
                receive(futures[future], outcome)
    finally:
        for future in futures:
            future.cancel()
