"""Progress bars, shown to people and kept out of logs."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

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
