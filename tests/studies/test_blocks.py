"""What the runner relies on: a point's bits do not depend on its block, or on keys said not to matter."""

from dataclasses import fields, is_dataclass, replace
from typing import get_args, get_type_hints

import numpy as np
import pytest

from hsrcore.model import Model
from pipeline.studies import STUDIES
from tests.studies.support import block_of, compute

SWEEPS = {
    "allocation": "L=3,9 R_th=0.4,2.5 d_0=-20.5,700,2500 algorithm=iterative,proposed,optimal,dual runs=3",
    "spacing": "L=1,5 R_th=0.1,0.128 tau=0.8,1",
    "planning": "L=2,9 R_th=0.1,0.128 tau=0.8,1 d_0=0,1500.25,30000 algorithm=hungarian,proposed runs=3",
    "reliability": "L=1,2 target_outage=0.2,0.3 runs=40",
    "trip": "L=2,3 tau=0.8,1 algorithm=hungarian,proposed runs=2",
}


@pytest.mark.parametrize(
    ("name", "more"),
    [
        *((name, "") for name in SWEEPS),
        ("planning", "line.sites=20"),
        ("allocation", "shedding=wagons"),
        ("planning", "link=cooperative"),
        ("planning", "link=direct line.spacing_m=900 train.users_per_wagon=4"),
    ],
)
def test_a_point_does_not_depend_on_its_block(name, more):
    study, block = STUDIES[name], block_of(f"study={name} {SWEEPS[name]} {more}")
    whole = study.compute(block)
    rng = np.random.default_rng(0)
    for _ in range(4):
        point = {axis: rng.integers(len(values)) for axis, values in block.axes.items()}
        alone = study.compute(
            replace(block, axes={axis: block.axes[axis][[at]] for axis, at in point.items()})
        )
        for variable in study.variables:
            index = tuple(at for axis, at in point.items() if variable.depends_on(axis))
            np.testing.assert_array_equal(alone[variable.name].item(), whole[variable.name][index])


def other_values(group, prefix=""):
    """For every model parameter, a value that is not its own."""
    for field in fields(group):
        value, key = getattr(group, field.name), prefix + field.name
        if is_dataclass(value):
            yield from other_values(value, key + ".")
        elif isinstance(value, str):
            yield key, get_args(get_type_hints(type(group))[field.name])[-1]
        else:
            yield (
                key,
                (not value) if isinstance(value, bool) else 2 if value in (None, 0, 1, np.inf) else 2 * value,
            )


@pytest.mark.parametrize("name", SWEEPS)
def test_keys_said_to_have_no_effect_have_none(name):
    study, block = STUDIES[name], block_of(f"study={name} {SWEEPS[name]}")
    block = replace(block, axes={axis: values[-1:] for axis, values in block.axes.items()})
    before, checked = study.compute(block), 0
    for key, value in other_values(Model()):
        same = [v.name for v in study.variables if not (study.uses(key) and v.depends_on(key))]
        if same:
            after = study.compute(replace(block, model=block.model.with_values({key: value})))
            for variable in same:
                np.testing.assert_array_equal(after[variable], before[variable], err_msg=key)
            checked += 1
    assert checked > 3


def test_the_certificate_does_not_depend_on_earlier_problems():
    block = block_of("algorithm=optimal certify=true L=4 R_th=0.1 d_0=500 runs=10")
    study = STUDIES["allocation"]
    alone = [
        study.compute(replace(block, axes={**block.axes, "run": [run]}))["P_bound"].item()
        for run in range(10)
    ]
    assert study.compute(block)["P_bound"].ravel().tolist() == alone


@pytest.mark.parametrize(
    "more", ["", "shedding=wagons", "channel.fading=none channel.shadowing_db=0", "link=cooperative"]
)
def test_proposed_is_the_same_beside_hungarian(more):
    words = f"R_th=0.1,0.6,3.5 d_0=0,2500 runs=20 {more}"
    both = compute(f"{words} algorithm=hungarian,proposed")
    assert both.sel(algorithm="proposed").equals(compute(f"{words} algorithm=proposed"))
