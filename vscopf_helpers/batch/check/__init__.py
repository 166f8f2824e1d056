"""Compare a rerun's files and notebooks with the committed ones, number by number."""
