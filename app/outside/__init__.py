"""The simulated person for other people's software: stepped from Python, or served on LSL."""
