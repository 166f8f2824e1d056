"""The notebooks' experiments. Most take a case and return one row of a table, for `Run.sweep`."""
