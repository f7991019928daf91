"""The paper's figures and tables, computed, and its claims checked against them."""

from pipeline.paper.page import reproduce

__all__ = ["reproduce"]
