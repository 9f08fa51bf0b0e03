"""The simulated amplifier and stimulator."""
