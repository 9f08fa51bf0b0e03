"""The matrix speller's part of a run's report."""

from somatwin.paradigms._speller.report import spelling_sections as sections

__all__ = ["sections"]
