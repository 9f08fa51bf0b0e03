"""Analysing recordings."""
