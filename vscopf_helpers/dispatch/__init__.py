"""`solve`, `max_threshold` and their results: the strategies, and the search for a margin."""
