"""Kill the driver at random moments, and check that every store resumes to the bits of a fresh run."""

import argparse
import random
import shutil
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import numpy as np
import psutil
import xarray as xr

from pipeline.errors import InputError
from pipeline.store import open_store

HSR = str(shutil.which("hsr", path=Path(sys.executable).parent))
COMMON = ["study=allocation", "L=3", "d_0=range(0,3001,100)", "cluster.workers=2"]
FIRST = [*COMMON, "R_th=0.4,0.6", "algorithm=proposed,iterative", "runs=1500"]
EXTENDED = [*COMMON, "R_th=0.4,0.5,0.6", "algorithm=proposed,hungarian,iterative", "runs=1600"]
STAGES = (FIRST, FIRST, EXTENDED, EXTENDED, EXTENDED)  # each store is killed once in each


def start(settings: list[str], store: Path) -> subprocess.Popen[bytes]:
    """A driver that has just taken the lock. Before that it has touched nothing."""
    lock = store.with_name(f".{store.name}.lock")
    lock.unlink(missing_ok=True)
    with store.with_suffix(".log").open("wb") as log:
        driver = subprocess.Popen([HSR, "run", *settings, f"store={store}"], stdout=log, stderr=log)
    while driver.poll() is None and not lock.exists():
        time.sleep(0.002)
    return driver


def finish(settings: list[str], store: Path) -> float:
    driver, started = start(settings, store), time.monotonic()
    if driver.wait():
        sys.exit(store.with_suffix(".log").read_text())
    return time.monotonic() - started


def kill_once(settings: list[str], store: Path, seconds: float, rng: random.Random) -> str | None:
    """Returns what the driver was doing, or None if it had already finished."""
    draft = store.with_name(f".{store.name}.new")
    stale, before = draft.exists(), done_points(store)
    will_rewrite = not store.exists() or (settings is EXTENDED and open_store(store).sizes["R_th"] < 3)
    driver = start(settings, store)
    if will_rewrite and rng.random() < 0.5:  # a rewrite is too brief for chance alone to hit it often
        while driver.poll() is None and draft.exists() == stale:
            time.sleep(0.002)
        seconds = 0.3
    time.sleep(rng.uniform(0, seconds))
    if driver.poll() is not None:
        return None
    workers = psutil.Process(driver.pid).children(recursive=True)
    driver.kill()
    driver.wait()
    _, alive = psutil.wait_procs(workers, timeout=20)
    if any(worker.status() != psutil.STATUS_ZOMBIE for worker in alive):
        sys.exit("A worker outlived its driver.")
    if done_points(store) < before:
        sys.exit("Finished points were lost.")
    if draft.exists() or store.with_name(f".{store.name}.old").exists():
        return "extending" if store.exists() or before else "creating"
    return "computing" if done_points(store) > before else "starting"


def done_points(store: Path) -> int:
    try:
        return int((open_store(store).status == 1).sum())
    except InputError as error:
        if "no store" not in str(error):
            raise
        return 0


def check_done_points(store: Path, fresh: xr.Dataset) -> None:
    """Whatever claims to be done is right, even before the store is resumed."""
    if done_points(store):
        ds = open_store(store)
        expected, done = fresh.sel(ds.coords), ds.status.values == 1
        for name in ds.data_vars:
            if not np.array_equal(ds[name].values[done], expected[name].values[done], equal_nan=True):
                sys.exit(f"{name} is wrong in {store}.")


def files(folder: Path) -> dict[Path, bytes]:
    return {file.relative_to(folder): file.read_bytes() for file in folder.rglob("*") if file.is_file()}


def soak(folder: Path, kills: int, rng: random.Random) -> None:
    finish(EXTENDED, folder / "fresh.zarr")  # this also compiles, so it is not the one timed
    fresh = xr.open_zarr(folder / "fresh.zarr").load()
    seconds = [finish(settings, folder / "timed.zarr") for settings in (FIRST, EXTENDED)]
    moments: Counter[str] = Counter()
    stores = 0
    while moments.total() < kills:
        stores += 1
        store = folder / f"{stores}.zarr"
        for settings in STAGES[: kills - moments.total()]:
            if moment := kill_once(settings, store, seconds[settings is EXTENDED], rng):
                moments[moment] += 1
            check_done_points(store, fresh)
        finish(EXTENDED, store)
        if files(store) != files(folder / "fresh.zarr"):
            sys.exit(f"{store} differs from a fresh run.")
        shutil.rmtree(store)
        print(f"{moments.total()} kills, {stores} stores identical", flush=True)
    print(f"All {stores} stores equal a fresh run, file for file, after {moments.total()} kills:")
    print(", ".join(f"{count} while {moment}" for moment, count in moments.most_common()))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    folder = Path(tempfile.mkdtemp(prefix="hsr-soak-"))
    soak(folder, arguments.kills, random.Random(arguments.seed))
    shutil.rmtree(folder)  # kept after a failure, to look at
