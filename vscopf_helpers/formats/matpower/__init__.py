"""MATPOWER's .m and .mat files, and its case struct."""
