import shutil
import sys
from pathlib import Path

import pytest

from tests.run.support import Processes


@pytest.fixture
def workplace(tmp_path, monkeypatch):
    """An empty working folder, but for `mine.py` and its helper: a user's own algorithms."""
    shutil.copytree(Path(__file__).parent / "run" / "users_code", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    yield tmp_path
    for name in ("mine", "my_helper"):
        sys.modules.pop(name, None)


@pytest.fixture
def small_chunks(monkeypatch):
    """Lets a small sweep span many chunks."""
    monkeypatch.setattr("pipeline.store.layout.CHUNK_POINTS", 24)


@pytest.fixture
def processes(tmp_path_factory):
    """Starts processes, and ends whatever is left of them after the test."""
    started = Processes(tmp_path_factory.mktemp("output"))
    yield started
    started.end_all()
