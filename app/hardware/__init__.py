"""Connecting to a rig, real or emulated, and checking it."""
