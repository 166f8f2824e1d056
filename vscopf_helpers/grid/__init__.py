"""Cases: their tables, admittances, readers and writers."""
