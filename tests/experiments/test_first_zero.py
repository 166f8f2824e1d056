"""Where along a nose curve a condition first fails."""

import numpy as np
import pandas as pd
import pytest

from vscopf_helpers.experiments.indices import first_zero


def zeros_of(c_index, kessel_glavitsch):
    columns = {"c_index": c_index, "kessel_glavitsch": kessel_glavitsch}
    table = pd.DataFrame(columns, index=[1.0, 2.0, 3.0])
    table.attrs["nose"] = 3.0
    return first_zero(table)


def test_a_zero_between_two_points_is_interpolated():
    zeros = zeros_of(c_index=[0.3, -0.1, -0.5], kessel_glavitsch=[0.4, 0.2, -0.2])
    assert zeros == pytest.approx({"c_index": 1.75, "kessel_glavitsch": 2.5, "nose": 3})


def test_failing_from_the_start_differs_from_never_failing():
    zeros = zeros_of(c_index=[-0.1, -0.2, -0.5], kessel_glavitsch=[0.4, 0.2, 0.1])
    assert zeros["c_index"] == 1
    assert np.isnan(zeros["kessel_glavitsch"])
