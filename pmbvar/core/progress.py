"""Progress bars, shown to people and kept out of logs."""

import sys

from pmbvar.core import checks


def wanted(progressbar: bool | None) -> bool:
    """Resolve a `progressbar` argument. None means in a terminal or a notebook only."""
    if progressbar is not None:
        return checks.flag("progressbar", progressbar)
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
