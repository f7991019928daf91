"""Turns Ctrl-C and SIGTERM into one exception, so that everything is closed on the way out."""

import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from pipeline.errors import Interrupted


@contextmanager
def stopping_on_signals(message: Callable[[], str]) -> Iterator[Callable[[], None]]:
    """Yields a check that raises again, for when a library has swallowed the exception."""
    received: list[int] = []

    def check() -> None:
        if received:
            raise Interrupted(message(), 128 + received[0]) from None

    def handle(number: int, _frame: object) -> None:
        received.append(number)
        if not _is_stopping():  # an impatient second Ctrl-C must not cut the cleaning short
            check()

    is_main = threading.current_thread() is threading.main_thread()
    previous = {
        number: signal.signal(number, handle) for number in (signal.SIGINT, signal.SIGTERM) if is_main
    }
    try:
        yield check
    except Exception:
        check()  # compiled code wraps the exception in one of its own
        raise
    finally:
        for number, handler in previous.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)


def _is_stopping() -> bool:
    error = sys.exception()
    while error and not isinstance(error, Interrupted):
        error = error.__context__
    return error is not None
