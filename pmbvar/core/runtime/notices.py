"""Warnings that point at the user's line, and that a caller can collect across threads."""

import contextlib
import sys
import warnings
from collections.abc import Iterator
from contextvars import ContextVar
from pathlib import Path
from types import FrameType

_collector: ContextVar[list[str] | None] = ContextVar("collector", default=None)
_OURS = (str(Path(__file__).parents[2] / "_")[:-1], contextlib.__file__)


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn from the first line outside this package, unless this thread is collecting."""
    if (collector := _collector.get()) is not None:
        collector.append(message)
        return
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_OURS):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


@contextlib.contextmanager
def collected() -> Iterator[list[str]]:
    """Yield a list that takes this thread's messages from `warn`."""
    messages: list[str] = []
    token = _collector.set(messages)
    try:
        yield messages
    finally:
        _collector.reset(token)
