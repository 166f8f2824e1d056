"""What the notebooks show and save: runs, tables, overlaid figures and the explorer."""
