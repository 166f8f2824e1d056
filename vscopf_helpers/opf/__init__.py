"""The formulations: the OPF with the C-index constraint, in AC form and relaxed."""
