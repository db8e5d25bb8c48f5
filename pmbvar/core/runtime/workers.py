"""Long tasks on all the cores, by helper processes.

Threads would take turns at Python's lock, since a sweep is many short calls. The calling process
starts on the tasks at once, and a helper takes one only when it is ready to run it, so help that
comes late costs nothing. Each helper is a process (`worker.py`) with a thread here that talks to
it, and is kept for later calls.
"""

import atexit
import os
import queue
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from typing import Any, Protocol, TypeVar

from pmbvar.core.runtime import interrupts, notices
from pmbvar.core.runtime.chunks import POLL, thread_count
from pmbvar.core.runtime.worker import Worker, packed

T = TypeVar("T")
T_co = TypeVar("T_co", covariant=True)

# Seconds of work after which helpers are asked if there are some, and started if there are none.
_ASK_AFTER, _START_AFTER = 0.005, 0.25
# A helper that has had nothing to do for so many seconds ends, and gives back its memory.
_IDLE = 300.0
_ALONE = "Set the environment variable PMBVAR_NUM_THREADS=1 to do without helpers."
_allowed: ContextVar[bool] = ContextVar("allowed", default=True)


class Job(Protocol[T_co]):
    """Numbered tasks, whose results do not depend on where or in which order they run."""

    def __call__(self, number: int) -> Iterator[T_co]:
        """Do one task, and yield its results as they come."""

    def warm_up(self) -> None:
        """Load whatever a fresh process needs for the tasks."""


@contextmanager
def none() -> Iterator[None]:
    """Do without helpers meanwhile, since something else shares out the cores."""
    token = _allowed.set(False)
    try:
        yield
    finally:
        _allowed.reset(token)


def spread(
    job: Job[T], count: int, receive: Callable[[int, T], None], began: float | None = None
) -> None:
    """Do `count` tasks, and call `receive(number, result)` in this thread for each result.

    `began` is the `time.monotonic()` of the work's start, if that was earlier. After an error or an
    interrupt, no task outlasts the call.
    """
    call, pool = _Call(count), _pool(os.getpid())
    spare = thread_count() - 1 if _allowed.get() else 0
    due = (time.monotonic() if began is None else began) + pool.patience

    def ask_if_due() -> None:
        nonlocal spare
        if spare and call.tasks and time.monotonic() >= due:
            call.job = packed(job)
            pool.offer(call, spare if call.job else 0)
            spare = 0

    try:
        while (number := call.claim()) is not None:
            ask_if_due()
            for result in job(number):
                receive(number, result)
                call.collect(receive)
                ask_if_due()
        while call.busy:
            interrupts.checkpoint()
            call.collect(receive, POLL)
    finally:
        with interrupts.deferred():
            for helper in call.close():
                pool.dismiss(helper)


class _Call:
    """The tasks that are left of one `spread`, who has the others, and what they have sent."""

    def __init__(self, count: int) -> None:
        self.tasks, self.job = deque(range(count)), b""
        self.busy: dict[int, Worker] = {}
        self.inbox: queue.SimpleQueue[tuple[int, str, Any]] = queue.SimpleQueue()
        self._lock = threading.Lock()

    def claim(self, helper: Worker | None = None) -> int | None:
        with self._lock:
            if not self.tasks:
                return None
            if helper is not None:
                self.busy[self.tasks[0]] = helper
            return self.tasks.popleft()

    def collect(self, receive: Callable[[int, Any], None], wait: float = 0.0) -> None:
        """Act on what the helpers have sent."""
        while True:
            try:
                (number, kind, content), wait = self.inbox.get(timeout=wait), 0.0
            except queue.Empty:
                return
            if kind == "result":
                receive(number, content)
            elif kind == "warning":
                notices.warn(*content)
            elif kind == "error":
                raise content
            else:
                del self.busy[number]

    def close(self) -> set[Worker]:
        """Give out no more tasks, and return the helpers that still have one."""
        with self._lock:
            self.tasks.clear()
            self.job = b""
            return set(self.busy.values())


class _Pool:
    """The helpers of one process. Each takes the next call that still has tasks."""

    def __init__(self) -> None:
        self._helpers, self._taken = set[Worker](), set[Worker]()
        self._offers: queue.SimpleQueue[_Call] = queue.SimpleQueue()
        self._lock, self._broken = threading.Lock(), False

    @property
    def patience(self) -> float:
        return _ASK_AFTER if self._helpers else _START_AFTER

    def offer(self, call: _Call, spare: int) -> None:
        """Invite helpers to `call`, and start new ones as long as there are `spare` cores."""
        wanted = 0 if self._broken else min(spare, len(call.tasks))
        for helper in [x for x in self._helpers.copy() if x.ended]:
            self.dismiss(helper)
        with self._lock, interrupts.deferred():
            while len(self._helpers) < min(spare, len(self._taken) + wanted) and not self._broken:
                try:
                    self._helpers.add(helper := Worker())
                except OSError as error:
                    self._give_up(call, error)
                else:
                    threading.Thread(target=self._serve, args=[helper], daemon=True).start()
        for _ in range(0 if self._broken else wanted):
            self._offers.put(call)

    def _give_up(self, call: _Call, error: Exception) -> None:
        self._broken = True
        message = f"A helper process could not start ({error}), so this runs on one core. {_ALONE}"
        call.inbox.put((0, "warning", (message,)))

    def dismiss(self, helper: Worker) -> None:
        with self._lock:
            self._helpers.discard(helper)
            self._taken.discard(helper)
        helper.kill()

    def dismiss_all(self) -> None:
        for helper in self._helpers.copy():
            self.dismiss(helper)

    def _serve(self, helper: Worker) -> None:
        with suppress(queue.Empty), helper:
            while helper in self._helpers:
                call = self._offers.get(timeout=_IDLE)
                if helper not in self._helpers:
                    self._offers.put(call)
                elif (job := call.job) and call.tasks:
                    self._help(helper, call, job)
                call, job = _Call(0), b""  # an idle helper holds on to no data
        self.dismiss(helper)

    def _help(self, helper: Worker, call: _Call, job: bytes) -> None:
        number = None
        self._taken.add(helper)
        try:
            helper.prepare(job)
            while (number := call.claim(helper)) is not None:
                for kind, content in helper.run(number):
                    call.inbox.put((number, kind, content))
        except Exception as error:  # whatever it is, the caller must not wait for ever
            if number is not None:
                problem = f"A helper process failed ({error}), perhaps for lack of memory. {_ALONE}"
                call.inbox.put((number, "error", RuntimeError(problem)))
            elif helper in self._helpers:
                self._give_up(call, error)
            self.dismiss(helper)
        self._taken.discard(helper)


@cache
def _pool(process: int) -> _Pool:
    """Return the helpers that outlive a call. A forked `process` has none of its parent's."""
    return _Pool()


atexit.register(lambda: _pool(os.getpid()).dismiss_all())
