import io
import sys
from types import SimpleNamespace

import pytest

from pipeline.display import progress
from pipeline.display.formatting import duration
from pipeline.display.progress import Progress


@pytest.fixture
def clock(monkeypatch):
    now = SimpleNamespace(seconds=0.0)
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=lambda: now.seconds))
    return now


def run_for(seconds, bar, clock):
    for _ in range(seconds):
        clock.seconds += 1
        bar.advance(10, 0)
        bar.show(2, "")


def test_a_log_gets_few_plain_lines(clock, capsys):
    bar = Progress(36_000)
    with bar.displayed():
        run_for(3600, bar, clock)
    out, err = capsys.readouterr()
    assert not out
    assert err.splitlines()[0] == "0%: 100 of 36,000 points, 2 workers, 60 min left"
    assert 5 < len(err.splitlines()) < 20


def test_a_terminal_gets_a_bar_with_the_time_left(clock, monkeypatch):
    terminal = io.StringIO()
    terminal.isatty = lambda: True
    monkeypatch.setattr(sys, "stderr", terminal)
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", "100")
    bar = Progress(1000)
    with bar.displayed():
        run_for(40, bar, clock)
    assert "━" in terminal.getvalue()
    assert "40% 400 of 1,000 points, 2 workers, 60 s left" in terminal.getvalue()


@pytest.mark.parametrize(
    ("seconds", "text"),
    [(0.01, "1 s"), (99, "99 s"), (600, "10 min"), (7260, "2 h 1 min"), (864_000, "10 days")],
)
def test_durations(seconds, text):
    assert duration(seconds) == text
