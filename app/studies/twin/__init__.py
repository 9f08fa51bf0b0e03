"""A simulated person fitted to a recording."""
