"""From a store to a page of plots. Nothing here imports what a store names."""

from pipeline.report.report import write_report

__all__ = ["write_report"]
