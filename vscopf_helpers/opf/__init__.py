"""Optimal power flow with a stability constraint, in AC and SOCP form."""
