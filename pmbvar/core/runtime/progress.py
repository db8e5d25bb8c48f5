"""Progress bars, shown to people and kept out of logs.

Of calls that lie inside each other only the outermost shows one. Every report of progress is also
a point at which a helper thread stops, if its caller has been interrupted.
"""

import math
import sys
import threading
import time
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from contextvars import ContextVar
from typing import TypeVar

from pmbvar.core import checks
from pmbvar.core.runtime import interrupts

T = TypeVar("T")

_PATIENCE = 1.0
# What a `progressbar` of None stands for, and how to tell the call outside that work goes on.
_default: ContextVar[bool | None] = ContextVar("default", default=None)
_outer: ContextVar[Callable[[float], None]] = ContextVar("outer", default=lambda share: None)


def _is_notebook() -> bool:
    """Whether a Jupyter kernel runs this code. A script may merely have imported one."""
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


def wanted(progressbar: bool | None) -> bool:
    """Resolve a `progressbar` argument. None means in a terminal or a notebook only."""
    if (progressbar := _default.get() if progressbar is None else progressbar) is not None:
        return checks.flag("progressbar", progressbar)
    return _is_notebook() or (sys.stderr is not None and sys.stderr.isatty())


@contextmanager
def _set(variable: ContextVar[T], value: T) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


@contextmanager
def by_default(progressbar: bool | None) -> Iterator[None]:
    """Pass a user's `progressbar` on to everything that is called meanwhile."""
    with _set(_default, _default.get() if progressbar is None else progressbar):
        yield


@contextmanager
def bar(title: str, total: int, progressbar: bool | None) -> Iterator[Callable[[], None]]:
    """Yield a function to call after each of `total` steps."""
    outer = _outer.get()

    def advance() -> None:
        interrupts.checkpoint()
        outer(0)
        show()

    display = _display(title, total) if wanted(progressbar) else nullcontext(lambda: None)
    with display as show, by_default(False):
        yield advance


@contextmanager
def when_slow(title: str, progressbar: bool | None = None) -> Iterator[Callable[[float], None]]:
    """Yield a function to call, from any thread, with the share of the work that is done.

    Unless it is asked for, the bar appears only after a second.
    """
    owner, outer, done, shown, show = threading.get_ident(), _outer.get(), 0, 0, None
    asked = progressbar or _default.get()
    due = time.monotonic() + (math.inf if not wanted(progressbar) else 0 if asked else _PATIENCE)

    def report(share: float) -> None:
        nonlocal done, shown, show
        interrupts.checkpoint()
        outer(0)
        done = max(done, min(int(100 * share), 100))
        if threading.get_ident() == owner and time.monotonic() >= due:
            show = show or stack.enter_context(_display(title, 100))
            while shown < done:
                shown += 1
                show()

    with ExitStack() as stack, by_default(False), _set(_outer, report):
        yield report
        if show:
            report(1)


@contextmanager
def each(title: str, items: Collection[T]) -> Iterator[Iterator[T]]:
    """Yield an iterator over `items`, which shows a bar if they are slow."""

    def counted() -> Iterator[T]:
        for done, item in enumerate(items):
            report(done / len(items))
            yield item

    with when_slow(title) as report:
        yield counted()


@contextmanager
def _display(title: str, total: int) -> Iterator[Callable[[], None]]:
    if _is_notebook():
        yield from _in_notebook(title, total)
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as display:
        task = display.add_task(title, total=total)
        yield lambda: display.advance(task)


def _in_notebook(title: str, total: int) -> Iterator[Callable[[], None]]:
    """Keep one line of text up to date. Rich's bar would need ipywidgets here."""
    from IPython.display import display

    line, done = display({"text/plain": title}, raw=True, display_id=True), 0

    def advance() -> None:
        nonlocal done
        done += 1
        if line and 100 * done // total > 100 * (done - 1) // total:
            line.update({"text/plain": f"{title}: {done:,} of {total:,}"}, raw=True)

    yield advance
