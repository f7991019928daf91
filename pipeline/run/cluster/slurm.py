"""Workers as SLURM jobs, one each, which are replaced as they reach their walltime."""

import logging
import shlex
import shutil
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import dask

from pipeline.config import ClusterSettings
from pipeline.errors import InputError
from pipeline.run.cluster.network import (
    LOOPBACK,
    is_loopback,
    listening,
    scheduler_options,
    security_of,
    tls_files,
)

DEFAULT_JOBS = 8
_LONGEST_MARGIN_SECONDS = 120


def waiting_hint(settings: ClusterSettings, logs: Path) -> str:
    hint = f"`squeue --me` shows the jobs, and their output goes to {logs}."
    if is_loopback(settings):
        hint += " The scheduler listens on loopback: other nodes reach it only if you set cluster.interface."
    return hint


@contextmanager
def slurm_cluster(settings: ClusterSettings, points: int, logs: Path) -> Iterator[Any]:
    if not shutil.which("sbatch"):
        raise InputError(
            "cluster=slurm needs SLURM's sbatch, which is not on the PATH. Run this on a login node."
        )
    # A job that died is replaced this soon. Dask would wait for it to come back.
    with dask.config.set({"distributed.deploy.lost-worker-timeout": "5s"}):
        cluster = idle_cluster(settings, logs)
        try:
            _try_script(cluster.job_script())
            logs.mkdir(parents=True, exist_ok=True)
            jobs = settings.workers or min(DEFAULT_JOBS, points)
            cluster.adapt(minimum_jobs=jobs, maximum_jobs=jobs)  # unlike scale(), this replaces jobs
            yield cluster
        finally:
            with suppress(OSError, RuntimeError):
                cluster.close(timeout=30)


def idle_cluster(settings: ClusterSettings, logs: Path) -> Any:
    """A scheduler that has submitted no job yet."""
    try:
        from dask_jobqueue.slurm import SLURMCluster, SLURMJob
    except ImportError:
        raise InputError("cluster=slurm needs dask-jobqueue: pip install dask-jobqueue") from None

    class Job(SLURMJob):
        """dask-jobqueue would put these two into the script unquoted. `_worker_options` has them."""

        def __init__(self, *arguments: Any, **options: Any) -> None:
            super().__init__(*arguments, **options | {"security": None, "interface": ""})

    security = security_of(settings)
    options = {
        "cores": 1,
        "processes": 1,
        "memory": settings.memory,
        "walltime": settings.walltime,
        "job_name": "hsr",
        "queue": settings.queue and _directive_value(settings.queue),
        "account": settings.account and _directive_value(settings.account),
        "job_extra_directives": [
            f"--output={_directive_value(str(logs).replace('%', '%%') + '/%j.log')}",
            *map(_one_line, settings.job_extra),
        ],
        # -P keeps the working folder off the path, where a pipeline.py of the user's would hide ours.
        "python": f"OMP_NUM_THREADS=1 {shlex.quote(sys.executable)} -P",
        "worker_extra_args": [shlex.quote(option) for option in _worker_options(settings)],
    }
    try:
        return SLURMCluster(
            job_cls=Job,
            security=security,
            scheduler_options=scheduler_options(settings) | listening(settings),
            silence_logs=logging.CRITICAL,
            **options,
        )
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"Cannot set up the SLURM cluster: {error}. Check the cluster settings.") from None


def _worker_options(settings: ClusterSettings) -> list[str]:
    hours, minutes, seconds = map(int, settings.walltime.split(":"))
    walltime = 3600 * hours + 60 * minutes + seconds
    # Workers leave by themselves before SLURM ends them, and not all at once.
    margin = min(walltime / 5, _LONGEST_MARGIN_SECONDS)
    options = ["--lifetime", f"{walltime - margin:.0f}s", "--lifetime-stagger", f"{margin / 4:.0f}s"]
    options += ["--no-dashboard", "--dashboard-address", f"{LOOPBACK}:0"]
    if settings.interface:
        options += ["--interface", settings.interface]
    elif is_loopback(settings):
        options += ["--host", LOOPBACK]
    for flag, file in zip(("--tls-ca-file", "--tls-cert", "--tls-key"), tls_files(settings), strict=False):
        options += [flag, file]
    return options


def _one_line(text: str) -> str:
    """A directive is a comment to the shell, so only a line break could turn it into a command."""
    if not text.isprintable():
        raise InputError(
            f"{text!r} cannot go into a SLURM job script: it has a line break or control character."
        )
    return text


def _directive_value(text: str) -> str:
    return shlex.quote(_one_line(text))


def _try_script(script: str) -> None:
    """Dask submits in the background and would retry a rejected job for ever, in silence."""
    answer = subprocess.run(
        ["sbatch", "--test-only"], input=script, capture_output=True, text=True, check=False
    )
    if answer.returncode:
        raise InputError(f"SLURM rejects the workers' job: {' '.join(answer.stderr.split())}")
