"""Compute a study in this process, with no store, from the words that a user would type."""

import xarray as xr

from pipeline.config import load
from pipeline.studies import STUDIES
from pipeline.sweep import block_at


def block_of(words):
    return block_at(load(None, words.split()).sweep, {})


def notes_of(words):
    return " ".join(load(None, words.split()).notes)


def compute(words):
    sweep = load(None, words.split()).sweep
    study, block = STUDIES[sweep.study], block_at(sweep, {})
    results = study.compute(block)
    variables = {
        variable.name: ([axis for axis in study.axes if variable.depends_on(axis)], results[variable.name])
        for variable in study.variables
    }
    return xr.Dataset(variables, dict(block.axes)).squeeze()


def mean_and_error(values):
    return float(values.mean()), float(values.std(ddof=1)) / values.size**0.5
