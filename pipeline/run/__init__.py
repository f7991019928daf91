"""From a checked request to a finished store. Nothing here knows radio physics."""

from pipeline.run.runner import Outcome, resume, run

__all__ = ["Outcome", "resume", "run"]
