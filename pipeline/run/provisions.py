"""What a worker needs beside a part's settings. The driver works through the terrain, once for all."""

from dataclasses import replace

from hsrcore.version import EngineError
from pipeline.display.progress import counting
from pipeline.errors import InputError
from pipeline.run.compute import each_value
from pipeline.run.signals import interruptible
from pipeline.store.indexing import whole
from pipeline.studies.routes import corridor_of
from pipeline.sweep import Sweep, block_at


def provided(part: Sweep) -> Sweep:
    """The same part, with the diffraction of each of its models in place of the terrain."""
    if not (part.fixed.get("route.file") or part.fixed.get("route.losses")):
        return part
    corridor = corridor_of(block_at(part, dict.fromkeys(part.dims, 0)))
    if corridor.terrain is None:
        return part
    from hsrcore.channel.terrain import diffraction_table, table_key

    tables = {}
    for box in each_value(whole(part), [axis for axis, key in enumerate(part.dims) if part.splits(key)]):
        model = block_at(part, {key: side[0] for key, side in zip(part.dims, box, strict=True)}).model
        try:
            with (
                interruptible(True),
                counting("Working through the terrain", len(corridor.masts.name)) as advance,
            ):
                tables[table_key(model)] = diffraction_table(corridor, model, advance)
        except EngineError as error:
            raise InputError(str(error)) from None
    return replace(part, corridor=replace(corridor, terrain=None, diffraction=tables))
