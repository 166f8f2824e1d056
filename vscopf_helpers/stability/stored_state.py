"""The voltages that a case was saved with."""

import numpy as np

from ..grid.network import Network


def stored_voltages(net: Network) -> np.ndarray:
    """The file's complex voltages, whatever the set points; a guess where it has none."""
    vm = net.buses.vm.to_numpy(float)
    return net.voltage * np.where(vm > 0, vm / abs(net.voltage), 1)


def has_stored_angles(net: Network) -> bool:
    """Whether the state can be a solution, rather than a flat start."""
    return net.buses.va[net.buses.vm > 0].nunique() > 1
