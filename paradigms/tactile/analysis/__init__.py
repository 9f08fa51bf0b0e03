"""The tactile study's analysis of run folders."""

from somatwin.paradigms.tactile.analysis.study import OPTIONS, analyze

__all__ = ["OPTIONS", "analyze"]
