"""Contingency lists: the `outages` argument, CSV files, and PSS/E's .con and .sub files."""
