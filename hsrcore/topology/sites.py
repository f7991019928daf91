"""The base stations of a line."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hsrcore.compiler.arrays import Floats, Ints, floats, ints


@dataclass(frozen=True)
class Sites:
    """Base stations in order along the track. Both arrays are (sites,)."""

    id: Ints  # keys a site's draws, so that no other site changes them
    chainage_m: Floats  # the distance along the track at which it stands

    def __len__(self) -> int:
        return len(self.id)

    def __getitem__(self, part: slice) -> "Sites":
        return Sites(self.id[part], self.chainage_m[part])


def sites_at(chainage_m: ArrayLike, ids: ArrayLike) -> Sites:
    """Sites at any distances along the track, in metres and in any order, with distinct ids of 0 or more."""
    order = np.lexsort((ints(ids), floats(chainage_m)))
    return Sites(ints(ids)[order], floats(chainage_m)[order])


def even_sites(count: int, spacing_m: float = 0.0) -> Sites:
    return Sites(np.arange(count, dtype=int), np.arange(count, dtype=float) * spacing_m)
