"""What all results and reports are made of."""
