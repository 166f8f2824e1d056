"""Reading and writing cases and contingency lists. Each format keeps its rules in a folder."""
