"""Progress bars, shown to people and kept out of logs."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

from pmbvar.core import checks


def wanted(progressbar: bool | None) -> bool:
    """Resolve a `progressbar` argument. None means in a terminal or a notebook only."""
    if progressbar is not None:
        return checks.flag("progressbar", progressbar)
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


@contextmanager
def bar(title: str, total: int, progressbar: bool | None) -> Iterator[Callable[[], None]]:
    """Yield a function to call after each of `total` steps."""
    if not wanted(progressbar):
        yield lambda: None
        return
    if "ipykernel" in sys.modules:
        yield from _in_notebook(title, total)
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as display:
        task = display.add_task(title, total=total)
        yield lambda: display.advance(task)


@contextmanager
def when_slow(title: str, progressbar: bool | None) -> Iterator[Callable[[float], None]]:
    """Yield a function to call, from any thread, with the share of the work that is done.

    Unless it is asked for, the bar appears only after a second.
    """
    owner, shown, advance = threading.get_ident(), 0, None
    due = time.monotonic() + (progressbar is None)

    def report(share: float) -> None:
        nonlocal shown, advance
        if threading.get_ident() == owner and time.monotonic() >= due:
            advance = advance or stack.enter_context(bar(title, 100, progressbar))
            while shown < min(int(100 * share), 100):
                shown += 1
                advance()

    with ExitStack() as stack:
        yield report
        if advance:
            report(1)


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
