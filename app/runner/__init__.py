"""Running one session: simulated, on a rig, or from a recording."""
