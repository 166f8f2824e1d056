"""The notebooks' experiments: one function for each."""
