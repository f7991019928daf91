"""The one place that knows Dask: a local cluster, a running scheduler, or SLURM jobs."""

from pipeline.run.cluster.connect import dask_workers

__all__ = ["dask_workers"]
