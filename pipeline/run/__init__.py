"""From a checked request to a finished store. Nothing here knows radio physics."""

from pipeline.run.describe import dry_run, status
from pipeline.run.runner import Outcome, resume, run

__all__ = ["Outcome", "dry_run", "resume", "run", "status"]
