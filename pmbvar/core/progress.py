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
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as display:
        task = display.add_task(title, total=total)
        yield lambda: display.advance(task)
