"""A grid as data: its tables, its admittances, its costs and its outages."""
