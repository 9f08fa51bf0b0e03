"""What a session needs from a paradigm: its settings, its stimuli and its models."""
