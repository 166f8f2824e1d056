"""What a net gives is used, or named: its regions, its taps, its version and its other files."""

import warnings

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pytest
from grids import DATA

import vscopf_helpers as vh

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")


def said(net):
    return " ".join(vh.load_case(net).warnings)


def test_zones_serve_as_areas_unless_the_net_has_areas():
    net = pn.case39()
    assert vh.load_case(net).buses.area.tolist() == vh.load_case("case39").buses.area.tolist()
    net.bus["area"] = 5
    case = vh.load_case(net)
    assert set(case.buses.area) == {5} and set(case.buses.zone) == {1, 2, 3}
    assert "area" not in said(net)


def test_named_zones_are_numbered():
    net = pn.case9()
    net.bus["zone"] = ["south"] * 4 + ["north"] * 4 + [None]
    assert vh.load_case(net).buses.area.tolist() == [2] * 4 + [1] * 4 + [0]
    assert "1 for north, 2 for south" in said(net)


def test_a_switch_between_zones_is_named():
    net = pn.case9()
    pp.create_switch(net, 4, pp.create_bus(net, 345, zone=2), "b")
    assert "join bus 4 to a bus of another zone" in said(net)


def tapped(element, **tap):
    net = pp.create_empty_network()
    hv, mv, lv = (pp.create_bus(net, kv) for kv in (110, 20, 10))
    pp.create_ext_grid(net, hv)
    pp.create_load(net, mv, 5)
    if element == "trafo":
        pp.create_transformer(net, hv, mv, "25 MVA 110/20 kV")
    else:
        pp.create_transformer3w(net, hv, mv, lv, "63/25/38 MVA 110/20/10 kV")
    for name, value in tap.items():
        net[element][name] = value
    return net


def ratio_in_runpp(element, tap):
    """Of the load's voltage with the tap one step up, to that with the tap at 0."""
    voltages = []
    for position in (1, 0):
        net = tapped(element, tap_pos=position, **tap)
        with warnings.catch_warnings(action="ignore"):
            pp.runpp(net, numba=False)
        voltages.append(net.res_bus.vm_pu[1] * np.exp(1j * np.radians(net.res_bus.va_degree[1])))
    return voltages[0] / voltages[1]


IDEAL = {"tap_changer_type": "Ideal", "tap_step_percent": 0.0, "tap_step_degree": 5.0}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("element", "tap", "fault"),
    [
        ("trafo", {}, None),
        ("trafo", IDEAL, None),
        ("trafo", {"tap_changer_type": None}, "no effect"),
        ("trafo", {"tap_changer_type": "ratio"}, "no effect"),
        ("trafo", {"tap_side": None}, "no effect"),
        ("trafo", {"tap_neutral": np.nan}, "no effect"),
        ("trafo", IDEAL | {"tap_changer_type": "Ratio"}, "no effect"),
        ("trafo3w", {}, None),
        ("trafo3w", {"tap_at_star_point": True, "tap_step_degree": 0.0}, None),
        ("trafo3w", {"tap_at_star_point": True, "tap_step_degree": np.nan}, "no effect"),
        ("trafo3w", IDEAL | {"tap_at_star_point": True}, "180°"),
    ],
)
def test_a_tap_that_pandapower_ignores_or_turns_is_named(element, tap, fault):
    ratio = ratio_in_runpp(element, tap)
    words = said(tapped(element, tap_pos=1, **tap))
    assert ("no effect" in words) == np.isclose(ratio, 1) == (fault == "no effect")
    assert ("180°" in words) == np.isclose(ratio, -1) == (fault == "180°")


@pytest.mark.parametrize("version", ["2.14.11", "3.1.2", "3.5.4.dev0"])
def test_an_old_pandapower_is_named(version, monkeypatch, tmp_path):
    net = pn.case9()
    monkeypatch.setattr(pp, "__version__", version)
    for source in (net, DATA / "format1.json"):
        with pytest.raises(vh.InputError, match=f"pandapower {version} is too old, as 3.5.5"):
            vh.load_case(source)
    with pytest.raises(vh.InputError, match="too old"):
        vh.write_case(vh.load_case("case9"), tmp_path / "new.json")


@pytest.mark.parametrize(("suffix", "loader"), [(".xlsx", "from_excel"), (".p", "from_pickle")])
def test_pandapowers_other_files_get_advice(suffix, loader, tmp_path):
    (path := tmp_path / f"net{suffix}").write_text("never parsed")
    with pytest.raises(vh.InputError, match=f"{loader}.*to_json"):
        vh.load_case(path)


def test_runopp_does_not_scale_a_fixed_gen():
    net = pn.case9()
    net.gen.loc[0, ["controllable", "scaling"]] = False, 0.5
    assert vh.solve(net, None).generators.p_mw[2] == pytest.approx(163 / 2)
    pp.runopp(net, numba=False)
    assert net.res_gen.p_mw[0] == pytest.approx(163)


@pytest.mark.parametrize("create", [pp.create_asymmetric_load, pp.create_asymmetric_sgen])
def test_runopp_leaves_out_asymmetric_elements(create):
    net = pn.case9()
    without = vh.solve(net, None).cost
    create(net, 4, 10, 10, 10)
    assert abs(vh.solve(net, None).cost - without) > 500
    pp.runopp(net, numba=False)
    assert net.res_cost == pytest.approx(without)


def test_runopp_refuses_a_controllable_load_without_q_limits():
    net = pn.case9()
    pp.create_load(net, 4, 10, 5, controllable=True, min_p_mw=10, max_p_mw=20)
    assert vh.solve(net, None).generators.q_mvar[4] > 20  # it gives Q, instead of taking 5 MVAr
    with pytest.raises(KeyError, match="OPF parameters"):
        pp.runopp(net, numba=False)
