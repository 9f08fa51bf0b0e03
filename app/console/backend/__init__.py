"""The process that runs the console's sessions, and what it exchanges with the window."""
