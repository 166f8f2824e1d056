"""The experiments, and the means to run them in batches."""
