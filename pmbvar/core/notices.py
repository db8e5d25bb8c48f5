"""Warnings that a caller can collect, which `warnings.catch_warnings` cannot do across threads."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_collector: ContextVar[list[str] | None] = ContextVar("collector", default=None)


def warn(message: str, stacklevel: int) -> None:
    """Warn as `warnings.warn` does, unless this thread is collecting."""
    if (collector := _collector.get()) is None:
        warnings.warn(message, stacklevel=stacklevel + 1)
    else:
        collector.append(message)


@contextmanager
def collected() -> Iterator[list[str]]:
    """Yield a list that takes this thread's messages from `warn`."""
    messages: list[str] = []
    token = _collector.set(messages)
    try:
        yield messages
    finally:
        _collector.reset(token)
