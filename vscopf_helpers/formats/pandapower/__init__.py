"""pandapower's nets and .json files."""
