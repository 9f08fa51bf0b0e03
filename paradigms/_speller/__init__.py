"""What the matrix speller and the auditory speller share."""
