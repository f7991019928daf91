"""Composes the layers with Hydra, once per sweep. No other module imports Hydra."""

import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import hydra
from hydra.core.config_store import ConfigStore
from hydra.core.global_hydra import GlobalHydra
from hydra.core.singleton import Singleton
from hydra.core.utils import JobRuntime
from hydra.version import VersionBase

from pipeline.config.layers import CONF, Layer

_GROUP = "hsr_layers"
_LOCK = threading.Lock()


def compose(layers: Mapping[str, Layer]) -> Layer:
    """The setting that holds for each key, from layers named as in the defaults list of conf/config.yaml.

    Hydra is given the name of a setting's layer in place of its value. So a user's text is never
    interpolated, a range of a million values costs nothing, and a setting keeps its file and line.
    """
    with _private_hydra() as store:
        for name, layer in layers.items():
            store.store(name, dict.fromkeys(layer, name), group=_GROUP, package="_global_")
        winners = hydra.compose("config")
    return {str(key): layers[name][str(key)] for key, name in winners.items()}


@contextmanager
def _private_hydra() -> Iterator[ConfigStore]:
    """Hydra's state is global, and our caller may be a Hydra application itself: set its state aside."""
    kinds: tuple[type, ...] = (GlobalHydra, VersionBase, JobRuntime)
    with _LOCK:
        store, state = ConfigStore.instance(), Singleton._instances
        callers = {kind: state.pop(kind) for kind in kinds if kind in state}
        try:
            hydra.initialize_config_dir(str(CONF.resolve()), job_name="hsr", version_base="1.3")
            yield store
        finally:
            store.repo.pop(_GROUP, None)
            for kind in kinds:
                state.pop(kind, None)
            state.update(callers)
