"""The tactile study's averaging decoders."""
