"""`solve`, `max_threshold` and their results: for a C-index threshold, or for a margin."""
