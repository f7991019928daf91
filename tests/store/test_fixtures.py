"""Stores from earlier releases still open. `scripts/make_fixtures.py` wrote them."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import pipeline
from hsrcore.version import RESULTS_VERSION
from pipeline.analysis import export_csv
from pipeline.errors import InputError
from pipeline.run import status
from pipeline.store import open_store, sweep_of
from pipeline.store.layout import FORMAT_VERSION
from tests.run.support import count, files, plain, resume_here

FIXTURES = Path(__file__).parents[1] / "fixtures"
pytestmark = pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))


def unpack(version, state, folder):
    shutil.unpack_archive(FIXTURES / f"format-{version}-{state}.zip", folder)
    return folder / "store.zarr", json.loads((folder / "values.json").read_text())


@pytest.mark.parametrize("state", ["finished", "interrupted"])
def test_it_opens_with_the_values_it_was_written_with(version, state, tmp_path):
    store, values = unpack(version, state, tmp_path)
    for ds in (open_store(store), plain(store)):
        for name, expected in values.items():
            np.testing.assert_array_equal(ds[name].values.tolist(), expected)
    assert list(sweep_of(ds).dims["L"]) == [2, 5]
    assert f"{count(store, 1)} of" in status(store)
    assert pipeline.summarize(open_store(store)).P_BS.notnull().any()
    export_csv(store, tmp_path / "table.csv")
    assert "hungarian" in (tmp_path / "table.csv").read_text()


def test_the_finished_one_needs_nothing(version, tmp_path):
    store, _ = unpack(version, "finished", tmp_path)
    before = files(store)
    outcome = resume_here(store)
    assert (outcome.computed, outcome.reused) == (0, 64)
    assert files(store) == before


def test_the_interrupted_one_resumes_unless_the_results_version_has_moved(version, tmp_path):
    """If this finds other numbers under the same results version, that version needs raising."""
    store, _ = unpack(version, "interrupted", tmp_path)
    pending = count(store, 0)
    assert pending > 0
    if plain(store).attrs["results_version"] == RESULTS_VERSION:
        assert resume_here(store).computed == pending
        assert (count(store, 1), count(store, 3)) == (48, 16)
    else:
        with pytest.raises(InputError, match="results version"):
            resume_here(store)
