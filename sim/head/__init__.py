"""Where the electrodes sit on the head."""
