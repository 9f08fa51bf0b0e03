"""Readers for recordings, whatever program made them. docs/recordings.md lists the formats."""
