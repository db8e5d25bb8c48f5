"""Ctrl-C. Python raises it in the main thread alone, and at any line."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_signals: ContextVar[tuple[threading.Event, ...]] = ContextVar("signals", default=())


class Stopped(BaseException):
    """Ends work whose result is no longer wanted. No user sees it."""


@contextmanager
def obeying(stop: threading.Event) -> Iterator[None]:
    """Make every `checkpoint` in this context, and in copies of it, raise once `stop` is set."""
    token = _signals.set((*_signals.get(), stop))
    try:
        yield
    finally:
        _signals.reset(token)


def checkpoint() -> None:
    """Stop here if the work that this is part of has failed or been interrupted."""
    for stop in _signals.get():
        if stop.is_set():
            raise Stopped


@contextmanager
def deferred() -> Iterator[None]:
    """Hold back Ctrl-C until the end, for work that must not be left half done."""
    handler, held = signal.getsignal(signal.SIGINT), []
    if threading.current_thread() is not threading.main_thread() or not callable(handler):
        yield
        return
    signal.signal(signal.SIGINT, lambda *arguments: held.append(arguments))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if held:
            handler(*held[0])
