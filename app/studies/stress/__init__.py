"""Sessions under random faults, held against invariants."""
