"""Progress on standard error: a bar on a terminal, and an occasional plain line anywhere else."""

import sys
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager

from pipeline.display.formatting import describe_point, duration, plural, printable
from pipeline.store.indexing import Point
from pipeline.sweep import Sweep

_FIRST_LINE_SECONDS = 10.0
_LONGEST_SILENCE_SECONDS = 300.0
_PATIENCE_SECONDS = 5.0  # with no worker
_RATE_SECONDS = 60  # the time left rests on the pace over this long


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def announcing_compilation() -> AbstractContextManager[object]:
    from hsrcore.compiler.jit import on_compile  # here, so that `hsr status` never loads Numba

    return on_compile(lambda: say("Compiling the engine. This happens once, and takes up to a minute."))


@contextmanager
def counting(what: str, total: int) -> Iterator[Callable[[int], None]]:
    """For work that comes before the points. Yields a function to tell it of so many more steps done."""
    done, started, on_terminal = 0, time.monotonic(), sys.stderr.isatty()
    next_line = 0.0 if on_terminal else _PATIENCE_SECONDS / 5

    def advance(steps: int) -> None:
        nonlocal done, next_line
        done += steps
        if (waited := time.monotonic() - started) >= next_line:
            print(
                f"{what}: {done * 100 // total}%",
                end="\r" if on_terminal else "\n",
                file=sys.stderr,
                flush=True,
            )
            next_line = waited + 0.1 if on_terminal else _later(waited)

    try:
        yield advance
    finally:
        if on_terminal:
            print(" " * (len(what) + 6), end="\r", file=sys.stderr, flush=True)


class Progress:
    def __init__(self, total: int) -> None:
        self.total = total
        self.done = 0
        self.failed = 0
        self.line = ""
        self._on_terminal = False
        self._said_failure = False
        self._started = self._last_worker = time.monotonic()
        self._next_line = _FIRST_LINE_SECONDS
        self._next_complaint = _PATIENCE_SECONDS
        self._history: deque[tuple[float, int]] = deque(maxlen=_RATE_SECONDS)

    def advance(self, done: int, failed: int) -> None:
        self.done += done
        self.failed += failed
        if not self._history or time.monotonic() - self._history[-1][0] >= 1:
            self._history.append((time.monotonic(), self.done + self.failed))

    def first_failure(self, sweep: Sweep, point: Point, error: str) -> None:
        if not self._said_failure:
            self._said_failure = True
            say(f"The point {describe_point(sweep, point)} failed, and the others go on: {printable(error)}")

    def show(self, workers: int, waiting_hint: str) -> None:
        now = time.monotonic()
        if workers:
            self._last_worker, self._next_complaint = now, _PATIENCE_SECONDS
        elif (waited := now - self._last_worker) >= self._next_complaint:
            say(f"Waiting for a worker: none has joined in {duration(waited)}. {waiting_hint}".strip())
            self._next_complaint = _later(waited)
        facts = [f"{self.done + self.failed:,} of {plural(self.total, 'point')}"]
        facts += [f"{self.failed:,} failed"] if self.failed else []
        facts += [plural(workers, "worker"), *self._time_left()]
        self.line = ", ".join(facts)
        if not self._on_terminal and now - self._started >= self._next_line:
            say(f"{(self.done + self.failed) * 100 // self.total}%: {self.line}")
            self._next_line = _later(now - self._started)

    @contextmanager
    def displayed(self) -> Iterator[None]:
        self._on_terminal = sys.stderr.isatty()
        if not self._on_terminal:
            yield
            return
        from rich.console import Console  # here, so that workers never load it
        from rich.live import Live
        from rich.progress_bar import ProgressBar
        from rich.table import Table

        def render() -> Table:
            finished = self.done + self.failed
            row = Table.grid(padding=(0, 1))
            row.add_row(
                ProgressBar(self.total, finished, width=16), f"{finished * 100 // self.total}%", self.line
            )
            return row

        console = Console(stderr=True, force_jupyter=False)
        with Live(console=console, get_renderable=render, transient=True, redirect_stdout=False):
            yield

    def _time_left(self) -> list[str]:
        if len(self._history) < 3:
            return []
        # The first entry is left out: it is from before the workers had loaded the engine.
        (then, before), (now, after) = self._history[1], self._history[-1]
        left = (self.total - self.done - self.failed) * (now - then) / (after - before)
        return [f"{duration(left)} left"]


def _later(seconds: float) -> float:
    """When to speak next. A log of a night's run should stay short."""
    return seconds + min(2 * seconds, _LONGEST_SILENCE_SECONDS)
