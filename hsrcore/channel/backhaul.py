"""Draws on the link from the sites. A scene is the train at one position in one run."""

from typing import NamedTuple

import numpy as np

from hsrcore.arrays import Floats, Ints
from hsrcore.channel.fading import fade, scattered_share
from hsrcore.channel.geometry import Layout, Sight
from hsrcore.channel.shadowing import draw_field
from hsrcore.channel.streams import FADING, SHADOWING, stream, word
from hsrcore.jit import kernel
from hsrcore.units import from_db

DETACHED = -1  # the site of a relay that is between two sites


class Scenes(NamedTuple):
    """Which site each receiver is attached to."""

    run: Ints  # (scenes,)
    position: Ints  # (scenes,): an index into the sight
    site: Ints  # (scenes, receivers)
    level_db: Floats  # (scenes, receivers): SNR per watt from that site, before fading


class Links(NamedTuple):
    """Faded gains, a row for each receiver of each scene. The rows of one site in one scene are a group."""

    gain: Floats  # (rows, RBs): SNR per watt
    receiver: Ints  # (rows,)
    start: Ints  # (groups,): the first row
    stop: Ints
    scene: Ints  # (groups,), ascending


def measure(sight: Sight, seed: int, runs: Ints) -> Floats:
    """(runs, positions, receivers, heard sites): SNR per watt in dB, with path loss and shadowing."""
    level_db = np.empty((len(runs), *sight.level_db.shape))
    _shadow(sight, seed, runs, np.empty(len(sight.field.node_mm)), level_db)
    return level_db


def attach_to_best(sight: Sight, runs: Ints, level_db: Floats) -> Scenes:
    _, positions, receivers, heard = level_db.shape
    shape = (len(runs) * positions, receivers)
    scenes = Scenes(
        run=np.repeat(runs, positions),
        position=np.tile(np.arange(positions), len(runs)),
        site=np.empty(shape, np.int64),
        level_db=np.empty(shape),
    )
    _pick_best(level_db.reshape(-1, heard), sight.first_site, scenes.site.ravel(), scenes.level_db.ravel())
    return scenes


def draw_links(layout: Layout, sight: Sight, scenes: Scenes, seed: int) -> Links:
    rows = scenes.site.size
    links = Links(np.empty((rows, layout.rbs)), *np.empty((4, rows), np.int64))
    groups = _group_and_fade(scenes, sight.key_mm, scattered_share(layout.model.channel), seed, links)
    return Links(links.gain, links.receiver, links.start[:groups], links.stop[:groups], links.scene[:groups])


@kernel
def _shadow(sight: Sight, seed: int, runs: Ints, field: Floats, level_db: Floats) -> None:
    positions, receivers, heard = sight.level_db.shape
    for run in range(len(runs)):
        for site in range(heard):
            draw_field(sight.field, word(stream(seed, SHADOWING, runs[run]), sight.first_site + site), field)
            for position in range(positions):
                for receiver in range(receivers):
                    at = (position, receiver, site)
                    shadow_db = (
                        sight.shadowing_db[at] * field[sight.field.leaf[position * receivers + receiver]]
                    )
                    level_db[run, position, receiver, site] = sight.level_db[at] - shadow_db


@kernel
def _pick_best(level_db: Floats, first_site: int, site: Ints, best_db: Floats) -> None:
    for row in range(len(level_db)):
        best, highest = 0, level_db[row, 0]
        for other in range(1, level_db.shape[1]):
            if level_db[row, other] > highest:
                best, highest = other, level_db[row, other]
        site[row], best_db[row] = first_site + best, highest


@kernel
def _group_and_fade(scenes: Scenes, key_mm: Ints, scattered: float, seed: int, links: Links) -> int:
    count, receivers = scenes.site.shape
    groups = row = 0
    for scene in range(count):
        run_key = stream(seed, FADING, scenes.run[scene])
        site, end = DETACHED, row + receivers
        while row < end:
            first, next_site, site_key = row, 2**62, word(run_key, site)
            for receiver in range(receivers):
                attached = scenes.site[scene, receiver]
                if attached == site:
                    key = word(word(site_key, receiver), key_mm[scenes.position[scene], receiver])
                    fade(key, from_db(scenes.level_db[scene, receiver]), scattered, links.gain[row])
                    links.receiver[row] = receiver
                    row += 1
                elif attached > site:
                    next_site = min(next_site, attached)
            if site != DETACHED:
                links.start[groups], links.stop[groups], links.scene[groups] = first, row, scene
                groups += 1
            site = next_site
    return groups
