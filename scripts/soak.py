"""Kill the driver at random moments, and check that every store resumes to the bits of a fresh run."""

import argparse
import random
import shutil
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path

import psutil
import xarray as xr

from pipeline.errors import InputError
from pipeline.store import open_store

HSR = str(shutil.which("hsr", path=Path(sys.executable).parent))
COMMON = ["study=allocation", "L=3", "d_0=range(0,3001,100)", "cluster.workers=2"]
FIRST = [*COMMON, "R_th=0.4,0.6", "algorithm=proposed,iterative", "runs=1500"]
EXTENDED = [*COMMON, "R_th=0.4,0.5,0.6", "algorithm=proposed,hungarian,iterative", "runs=1600"]
STAGES = [FIRST] * 4 + [EXTENDED] * 6  # each store is killed once in each


def wait_for_change(look: Callable[[], object], driver: subprocess.Popen[bytes]) -> None:
    before = look()
    while driver.poll() is None and look() == before:
        time.sleep(0.005)


def start(settings: list[str], store: Path) -> subprocess.Popen[bytes]:
    """A driver that has just taken the lock. Before that it has touched nothing."""
    lock = store.with_name(f".{store.name}.lock")
    lock.unlink(missing_ok=True)
    with store.with_suffix(".log").open("wb") as log:
        driver = subprocess.Popen([HSR, "run", *settings, f"store={store}"], stdout=log, stderr=log)
    wait_for_change(lock.exists, driver)
    return driver


def finish(settings: list[str], store: Path) -> None:
    if start(settings, store).wait():
        sys.exit(store.with_suffix(".log").read_text())


def last_write(store: Path) -> int:
    """When a status chunk was last replaced."""
    try:
        return (store / "status").stat().st_mtime_ns
    except FileNotFoundError:
        return 0


def kill_once(settings: list[str], store: Path, rng: random.Random) -> str | None:
    """Returns what the driver was doing, or None if it had already finished."""
    draft, before = store.with_name(f".{store.name}.new"), done_points(store)
    will_rewrite = not store.exists() or (settings is EXTENDED and open_store(store).sizes["R_th"] < 3)
    driver = start(settings, store)
    # Chance alone would mostly hit imports, so most delays count from a step that writes.
    if will_rewrite and rng.random() < 0.6:
        wait_for_change(draft.exists, driver)
        time.sleep(rng.uniform(0, 0.4))
    elif rng.random() < 0.2:
        time.sleep(rng.uniform(0, 2))
    else:
        for _ in range(rng.randint(1, 25)):
            wait_for_change(lambda: last_write(store), driver)
        time.sleep(rng.uniform(0, 0.05))
    if driver.poll() is not None:
        if driver.returncode:
            sys.exit(store.with_suffix(".log").read_text())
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
        expected, done = fresh.sel(ds.coords), ds.status == 1
        for name in ds.data_vars:
            if not ds[name].where(done).equals(expected[name].where(done)):
                sys.exit(f"{name} is wrong in {store}.")


def bits(store: Path) -> dict[object, object]:
    ds = xr.open_zarr(store)
    return ds.attrs | {name: variable.values.tobytes() for name, variable in ds.variables.items()}


def soak(folder: Path, kills: int, rng: random.Random) -> None:
    finish(EXTENDED, folder / "fresh.zarr")
    fresh = xr.open_zarr(folder / "fresh.zarr").load()
    moments: Counter[str] = Counter()
    stores = 0
    while moments.total() < kills:
        stores += 1
        store = folder / f"{stores}.zarr"
        for settings in STAGES[: kills - moments.total()]:
            if moment := kill_once(settings, store, rng):
                moments[moment] += 1
            check_done_points(store, fresh)
        finish(EXTENDED, store)
        if bits(store) != bits(folder / "fresh.zarr"):
            sys.exit(f"{store} differs from a fresh run.")
        shutil.rmtree(store)
        print(f"{moments.total()} kills, {stores} stores identical", flush=True)
    print(f"All {stores} stores equal a fresh run, bit for bit, after {moments.total()} kills:")
    print(", ".join(f"{count} while {moment}" for moment, count in moments.most_common()))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    folder = Path(tempfile.mkdtemp(prefix="hsr-soak-"))
    soak(folder, arguments.kills, random.Random(arguments.seed))
    shutil.rmtree(folder)  # kept after a failure, to look at
