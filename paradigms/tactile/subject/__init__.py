"""A simulated person who feels pulses at two sites."""
