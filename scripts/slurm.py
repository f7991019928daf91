"""Set up a one-node SLURM on loopback, and finish sweeps on it through walltime expiries.

It needs root on Linux, with slurm-wlm, munge and iproute2 installed. Everything runs in a network
namespace of its own and a temporary folder, so a SLURM that the machine already has is not touched.
"""

import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import xarray as xr

HSR = str(shutil.which("hsr", path=Path(sys.executable).parent))
SWEEP = [
    "study=allocation",
    "L=4",
    "R_th=0.05",
    "d_0=range(0,3000,100)",
    "algorithm=proposed,slow.solve",
    "runs=300",
]
CASES = {
    "workers leave before their walltime": (["cluster.walltime=00:01:00"], "COMPLETED"),
    # The later option wins, so SLURM ends these jobs while their workers still expect an hour.
    "SLURM kills workers at the walltime": (["cluster.job_extra=--time=1"], "TIMEOUT"),
}
# Slow for as long as a file exists, so that the sweep outlasts its first jobs on any machine.
ALGORITHM = """
import os, time
import numpy as np

def solve(problem):
    time.sleep(0.1 * os.path.exists("dawdle"))
    owner = np.full(problem.gain.shape[1], -1)
    owner[np.argmax(problem.gain[0])] = 0
    return owner, np.where(owner == 0, problem.budget / 2, 0.0)
"""
CONFIG = """
ClusterName=hsr
SlurmctldHost={host}(127.0.0.1)
SlurmUser=root
AuthInfo=socket={folder}/munge.socket
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmdParameters=config_overrides
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_Core
JobCompType=jobcomp/filetxt
JobCompLoc={folder}/finished-jobs
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
NodeName={host} NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000
PartitionName=main Nodes=ALL Default=YES State=UP
"""


def output(*command: str) -> str:
    return subprocess.run(command, capture_output=True, text=True, check=False).stdout


def wait_until(condition: Callable[[], object], what: str) -> None:
    deadline = time.monotonic() + 300
    while not condition():
        if time.monotonic() > deadline:
            sys.exit(f"Gave up waiting for {what}.")
        time.sleep(0.5)


@contextmanager
def running(*command: str) -> Iterator[subprocess.Popen[bytes]]:
    with Path(f"{Path(command[0]).name}.log").open("ab") as log:
        process = subprocess.Popen(command, stdout=log, stderr=log)
    try:
        yield process
    finally:
        process.terminate()
        process.wait()


@contextmanager
def one_node_slurm(folder: Path) -> Iterator[None]:
    subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
    # Name look-ups fail on a host whose only address is 127.0.0.1.
    subprocess.run(["ip", "address", "add", "127.0.0.2/8", "dev", "lo"], check=True)
    (folder / "slurm.conf").write_text(CONFIG.format(host=socket.gethostname().split(".")[0], folder=folder))
    os.environ["SLURM_CONF"] = str(folder / "slurm.conf")
    (folder / "munge.key").write_bytes(os.urandom(128))
    (folder / "munge.key").chmod(0o600)
    files = {"key-file": "key", "socket": "socket", "pid-file": "pid", "seed-file": "seed"}
    with ExitStack() as stack:
        stack.enter_context(running("munged", "-F", *(f"--{k}={folder}/munge.{v}" for k, v in files.items())))
        wait_until((folder / "munge.socket").exists, "munged")
        stack.enter_context(running("slurmctld", "-D"))
        stack.enter_context(running("slurmd", "-D"))
        wait_until(lambda: "idle" in output("sinfo", "--noheader"), "the node")
        yield


def done_points(store: str) -> int:
    return int((xr.open_zarr(store).status == 1).sum())


def files(store: str) -> dict[Path, bytes]:
    return {file.relative_to(store): file.read_bytes() for file in Path(store).rglob("*") if file.is_file()}


def sweep_through_expiry(store: str, settings: list[str], state: str) -> str:
    record = Path("finished-jobs")
    earlier = len(record.read_text().splitlines())

    def states() -> list[str]:
        return [line.split("JobState=")[1].split()[0] for line in record.read_text().splitlines()[earlier:]]

    Path("dawdle").touch()
    started = time.monotonic()
    with running(
        HSR, "run", *SWEEP, f"store={store}", "cluster=slurm", "cluster.workers=2", *settings
    ) as driver:
        wait_until(lambda: len(states()) >= 2 or driver.poll() is not None, "the first jobs to end")
        if states()[:2] != [state, state]:
            sys.exit(f"The first jobs ended as {states()}, not {state}.\n{Path('hsr.log').read_text()}")
        halfway = done_points(store)
        Path("dawdle").unlink()
        wait_until(lambda: driver.poll() is not None, "the sweep")
    if driver.returncode or files(store) != files("serial.zarr") or not 0 < halfway < done_points(store):
        sys.exit(f"The sweep went wrong.\n{Path('hsr.log').read_text()}")
    wait_until(lambda: not output("squeue", "--noheader"), "an empty queue")
    return (
        f"{len(states())} jobs, {halfway:,} of {done_points(store):,} points "
        f"before the first two ended as {state}, "
        f"{time.monotonic() - started:.0f} s, identical to a serial run"
    )


def main() -> None:
    folder = Path(tempfile.mkdtemp(prefix="hsr-slurm-"))
    folder.chmod(0o755)  # munged insists
    os.chdir(folder)
    print(f"Working in {folder}, which is kept if anything fails.", flush=True)
    Path("slow.py").write_text(ALGORITHM)
    Path("pipeline.py").write_text("raise SystemExit('a worker imported the wrong pipeline')")
    Path("finished-jobs").touch()
    subprocess.run(
        [HSR, "run", *SWEEP, "store=serial.zarr", "cluster=serial"], check=True, stdout=subprocess.DEVNULL
    )
    with one_node_slurm(folder):
        for number, (name, (settings, state)) in enumerate(CASES.items()):
            # The name is awkward on purpose: it goes into the job script, in the path of the logs.
            store = f"it's case {number} $HOME.zarr"
            print(f"When {name}: {sweep_through_expiry(store, settings, state)}.", flush=True)
    shutil.rmtree(folder)


if __name__ == "__main__":
    if missing := [
        tool for tool in ("unshare", "ip", "munged", "slurmctld", "slurmd") if not shutil.which(tool)
    ]:
        sys.exit(f"Missing {', '.join(missing)}. On Debian: apt-get install slurm-wlm munge iproute2")
    if os.geteuid():
        sys.exit("slurmd needs root.")
    if sys.argv[1:] != ["--inside"]:
        os.execvp("unshare", ["unshare", "--net", sys.executable, __file__, "--inside"])
    main()
