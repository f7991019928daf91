"""Turns Ctrl-C and SIGTERM into one exception, so that everything is closed on the way out."""

import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from pipeline.errors import Interrupted


class _State(threading.local):
    """Only the main thread gets signals, so a run in any other never sees one."""

    received: int | None = None
    message: Callable[[], str]
    at_once = True


_state = _State()


@contextmanager
def stopping_on_signals(message: Callable[[], str]) -> Iterator[None]:
    _state.message = message
    is_main = threading.current_thread() is threading.main_thread()
    previous = {
        number: signal.signal(number, _handle) for number in (signal.SIGINT, signal.SIGTERM) if is_main
    }
    try:
        yield
        check()
    except Exception:
        check()  # compiled code wraps the exception in one of its own
        raise
    finally:
        for number, handler in previous.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
        _state.received = None


@contextmanager
def interruptible(at_once: bool) -> Iterator[None]:
    """Whether a signal raises wherever the body is, or waits for `check`.

    The store is safe at any moment, but Dask hangs if it is interrupted halfway through a call.
    """
    before, _state.at_once = _state.at_once, at_once
    try:
        check()
        yield
    finally:
        _state.at_once = before


def check() -> None:
    if _state.received:
        raise Interrupted(_state.message(), 128 + _state.received) from None


def _handle(number: int, _frame: object) -> None:
    _state.received = _state.received or number
    # An impatient second Ctrl-C must not cut the cleaning short.
    if _state.at_once and not isinstance(sys.exception(), Interrupted):
        check()
