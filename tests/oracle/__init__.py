"""An independent check of every study.

`power_flow`, `indices`, `tables` and `rules` are the oracle. They read a case's tables and import
nothing of the package. `draws` makes seeded studies of `cases`, on which `checks` and `invariants`
judge the package. `__main__` is the long run of `make test-oracle`.
"""
