"""The parts of a participant's screen and of an operator's forms."""
