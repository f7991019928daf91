"""Small real stores, and ways to make them unfinished or hostile."""

import json
import warnings

import numpy as np
import zarr

from pipeline.config import load
from pipeline.run import run


def make_store(path, settings):
    outcome = run(load(None, [*settings.split(), f"store={path}", "cluster=serial"]))
    assert not outcome.failed
    return path


def set_status(path, where, code):
    """Leave the values in place, as a run does that dies between writing them and their status."""
    zarr.open_array(path / "status")[where] = code


def rename_algorithms(path, names):
    """As a store from someone else may be. The names must ascend."""
    zarr.open_array(path / "algorithm")[:] = np.array(names)
    group = zarr.open_group(path, use_consolidated=False)
    group.attrs["config"] = json.dumps(json.loads(group.attrs["config"]) | {"algorithm": names})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        zarr.consolidate_metadata(path)
