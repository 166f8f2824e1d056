"""A generator behind its reactance leaves the operating point as it was."""

import numpy as np
import pytest

import vscopf_helpers as vh
from vscopf_helpers.errors import InputError
from vscopf_helpers.experiments.excitation import behind_reactance


@pytest.fixture(scope="module")
def solved():
    return vh.solve("case9", None).case


def test_the_voltages_stay_and_the_terminal_becomes_a_load_bus(solved):
    buses = vh.assess(behind_reactance(solved, [2], 1.8)).buses
    assert np.allclose(buses.vm_pu[solved.buses.index], solved.buses.vm)
    assert np.isfinite(buses.c_index[2])


@pytest.mark.parametrize("reactance", [0, -1.8, np.nan, np.inf])
def test_a_reactance_must_be_positive(solved, reactance):
    with pytest.raises(InputError, match="reactance must be a positive number"):
        behind_reactance(solved, [2], reactance)


@pytest.mark.parametrize("bus", [5, 99], ids=["a load bus", "no such bus"])
def test_a_bus_must_have_a_generator(solved, bus):
    with pytest.raises(InputError, match=f"bus {bus} has no running generator"):
        behind_reactance(solved, [bus], 1.8)
