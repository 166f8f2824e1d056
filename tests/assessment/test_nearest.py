import numpy as np
import pytest
from grids import random_grid, two_bus

import vscopf_helpers as vh
from vscopf_helpers.assessment.nearest_collapse import LoadSpace


@pytest.mark.parametrize(("r", "x"), [(0, 0.2), (0.1, 0.3)])
def test_two_buses_give_the_closed_form(r, x):
    """Turned by the line's angle, the boundary is the parabola  a = 1 / (4 z) - z b^2."""
    z, load = abs(r + 1j * x), 0.5 + 0.2j
    turned = load * (r - 1j * x) / z
    b = np.roots([2 * z**2, 0, 0.5 + 2 * z * turned.real, -turned.imag])
    b = b[np.isreal(b)].real
    expected = 100 * abs(1 / (4 * z) - z * b**2 + 1j * b - turned).min()
    assert vh.assess(two_bus(r=r, x=x)).nearest_collapse().distance_mva == pytest.approx(expected)


@pytest.mark.parametrize("source", ["case9", random_grid(11)], ids=str)
def test_no_random_direction_is_nearer_and_it_lies_along_the_normal(source):
    found, rng = vh.assess(source), np.random.default_rng(0)
    nearest, space = found.nearest_collapse(), LoadSpace(found.trace.flow)

    def distance(direction):
        reached = space.collapse_along(direction * (space.load != 0))
        return 100 * np.linalg.norm(reached[0]) if reached else np.inf

    directions = rng.normal(size=(200, found.net.size, 2)) @ [1, 1j]
    assert nearest.distance_mva <= min(map(distance, directions)) < np.inf
    best = nearest.change.reindex(found.net.buses.index, fill_value=0).to_numpy() @ [0.01, 0.01j]
    assert distance(best) == pytest.approx(nearest.distance_mva) and nearest.angle < 1e-3
    # Along the normal, a small turn either way can only lead farther.
    for turn in 0.02 * np.linalg.norm(best) * directions[:4]:
        assert min(distance(best + turn), distance(best - turn)) > nearest.distance_mva
