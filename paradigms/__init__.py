"""One folder for each paradigm. somatwin finds them by their entry points, as it does any other."""
