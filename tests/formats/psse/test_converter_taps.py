"""A DC converter's tap stays in its range. The values are from the bridge equations."""

import numpy as np
import pytest
from grids import DATA

import vscopf_helpers as vh

BRIDGE = 3 * 2**0.5 / np.pi  # the DC voltage for 1 kV at the valves, at an angle of zero
TEXT = (DATA / "raw" / "lcc_min_tap.raw").read_text()
LINE = TEXT[TEXT.index("'DC'") : TEXT.index("0 / dc")]
STORED_VM = {1: 1.0, 2: 0.84594}


def converter(bus, ratio):
    return f"{bus},1,30,10,0,0,100,{ratio},1.0,1.1,0.9"


def no_load_kv(bus, ratio, tap):
    return BRIDGE * 100 * STORED_VM[bus] * ratio / tap


def q_taken(mw, kv, no_load):
    return mw * np.tan(np.arccos(kv / no_load))


def two_terminal(ratios, order="1,0,80,200"):
    lines = [f"'DC',{order}", converter(1, ratios[0]), converter(2, ratios[1])]
    return TEXT.replace(LINE, "\n".join(lines) + "\n")


def multi_terminal(ratios):
    converters = [f"{converter(1, ratios[0])},0.01,80", f"{converter(2, ratios[1])},0.01,200"]
    lines = ["0 / dc", "0", "0", "'DC',2,2,1,1,2", *converters, "1,1", "2,2", "1,2,'1',1,0"]
    return TEXT.replace(LINE + "0 / dc\n0\n0", "\n".join(lines))


def loaded(text, folder):
    (path := folder / "dc.raw").write_text(text)
    return vh.load_case(path)


def taken(case):
    ends = case.dc_lines.groupby("bus").sum()
    return -(ends.p + 1j * ends.q).to_numpy()


def test_the_margin_with_both_taps_at_their_minimum():
    found = vh.assess(DATA / "raw" / "lcc_min_tap.raw")
    assert found.loading_margin == pytest.approx(1.756, abs=5e-4)
    assert "`DC` cannot keep its scheduled voltage" in " ".join(found.warnings)


@pytest.mark.parametrize("kind", [two_terminal, multi_terminal])
@pytest.mark.parametrize("ratios", [(1.0, 2.0), (2.0, 1.0)], ids=["rectifier", "inverter"])
def test_the_weaker_converter_sets_the_voltage(kind, ratios, tmp_path):
    """It is at its least tap and angle. The other is at its highest tap, and takes more Q."""
    no_load = [
        no_load_kv(bus, ratio, tap=0.9 if ratio == 1 else 1.1)
        for bus, ratio in enumerate(ratios, 1)
    ]
    kv = min(no_load) * np.cos(np.radians(10))
    case = loaded(kind(ratios), tmp_path)
    expected = np.array([80, -80]) + 1j * q_taken(80, kv, np.array(no_load))
    assert taken(case) == pytest.approx(expected, rel=1e-4)
    assert "scheduled voltage" in " ".join(case.warnings)


@pytest.mark.parametrize("kind", [two_terminal, multi_terminal])
def test_a_tap_stops_at_its_maximum(kind, tmp_path):
    case = loaded(kind((3, 3)), tmp_path)
    expected = [q_taken(80, 200, no_load_kv(bus, 3, tap=1.1)) for bus in (1, 2)]
    assert taken(case).imag == pytest.approx(expected, rel=1e-4)
    assert "scheduled voltage" not in " ".join(case.warnings)


@pytest.mark.parametrize(
    ("order", "ka"),
    [("2,0,400,200", 0.4), ("2,0,400,200,0,0,0.1", 0.36), ("1,0,80,200,180", 0.4)],
    ids=["current order", "less its margin", "below VCMOD"],
)
def test_a_current_carries_less_power_at_the_lower_voltage(order, ka, tmp_path):
    kv = no_load_kv(1, 1, tap=0.9) * np.cos(np.radians(10))
    case = loaded(two_terminal((1, 2), order), tmp_path)
    assert taken(case).real == pytest.approx([kv * ka, -kv * ka])
