"""Scoring epochs, deciding trials, and saying honestly how well that works."""
