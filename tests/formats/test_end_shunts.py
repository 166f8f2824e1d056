"""A branch's charging, end shunts and magnetising admittance leave with it."""

from copy import deepcopy

import numpy as np
import pandapower as pp
import pytest
from grids import DATA, random_grid

import vscopf_helpers as vh
from vscopf_helpers.grid.network import Network
from vscopf_helpers.grid.tables import END_SHUNTS, ISOLATED
from vscopf_helpers.stability.power_flow import power_flow

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")
REACTOR = DATA / "raw" / "line_reactor.raw"
ONE_CIRCUIT = 1 / (2 * 0.45)  # the margin of a lossless feeder is 1 / (2 X P)


def meshed_net(seed, **options):
    """Two of each kind of branch, with large shunts, so that any one can be lost."""
    draw = np.random.default_rng(seed).uniform
    net = pp.create_empty_network(sn_mva=draw(1, 100))
    source, high, middle, low = (pp.create_bus(net, kv) for kv in (110, 110, 20, 10))
    pp.create_ext_grid(net, source, 1.02)
    pp.create_loads(net, [high, middle, low], [20, 10, 5], [5, 3, 1])
    pp.create_shunt(net, high, -2, 0.1)
    for side in ("hv", "lv"):
        iron = {"pfe_kw": draw(100, 400), "i0_percent": draw(2, 5)}
        tap = {"tap_side": side, "tap_neutral": 0, "tap_pos": 2, "tap_step_percent": draw(1, 2)}
        tap["tap_changer_type"] = "Ratio"
        line = {"r_ohm_per_km": 0.1, "x_ohm_per_km": 0.4, "c_nf_per_km": draw(10, 200)}
        pp.create_line_from_parameters(
            net, source, high, 40, max_i_ka=1, g_us_per_km=draw(1, 5), **line
        )
        ends = {name: draw(-0.05, 0.05) for name in ("gf_pu", "bf_pu", "gt_pu", "bt_pu")}
        pp.create_impedance(net, source, high, rft_pu=0.02, xft_pu=0.2, sn_mva=100, **ends)
        rating = {"sn_mva": 40, "vn_hv_kv": 112, "vn_lv_kv": 20.5, "vkr_percent": 0.4}
        pp.create_transformer_from_parameters(
            net, high, middle, vk_percent=12, shift_degree=draw(0, 3), **rating, **iron, **tap
        )
        index = pp.create_transformer3w(net, high, middle, low, "63/25/38 MVA 110/20/10 kV")
        for name, value in (iron | tap).items():
            net.trafo3w.loc[index, name] = value
    net.trafo["leakage_reactance_ratio_hv"] = draw(0.2, 0.8, 2)
    pp.set_user_pf_options(net, **options)
    return net


def voltages(case, buses):
    net = Network(case)
    return power_flow(net).V[net.position(buses)]


def runpp_voltages(net):
    pp.runpp(net, numba=False, lightsim2grid=False, tolerance_mva=1e-9)
    return (net.res_bus.vm_pu * np.exp(1j * np.radians(net.res_bus.va_degree))).to_numpy()


def without(case, rows):
    case = case.copy()
    case.branches.loc[rows, "status"] = 0
    return case


def with_end_shunts(seed):
    case = random_grid(seed)
    shape = len(case.branches), len(END_SHUNTS)
    case.branches[END_SHUNTS] = np.random.default_rng(seed).uniform([0, -4, 0, -4], 1, shape)
    return case


def outage_margins(case):
    """Sorted, since a net has its own order of rows."""
    branches = case.branches.query("status > 0")
    found = vh.assess(case, outages={str(row): [("branch", row)] for row in branches.index})
    return sorted(found.outages.loading_margin.fillna(0))


def test_a_line_takes_its_charging_and_its_reactor_along():
    case = vh.load_case(REACTOR)
    assert vh.assess(without(case, [2])).loading_margin == pytest.approx(ONE_CIRCUIT, abs=1e-4)
    assert outage_margins(case)[0] == pytest.approx(ONE_CIRCUIT, abs=1e-4)


@pytest.mark.parametrize(
    ("seed", "model", "losses"), [(0, "t", "hv"), (1, "pi", "mv"), (2, "t", "star")]
)
def test_each_outage_equals_pandapowers(seed, model, losses):
    net = meshed_net(seed, trafo_model=model, trafo3w_losses=losses)
    case = vh.load_case(net)
    for (element, index), rows in case.branches.groupby(["element", "element_index"]):
        opened = deepcopy(net)
        opened[element].loc[index, "in_service"] = False
        ours = voltages(without(case, rows.index), net.bus.index)
        assert ours == pytest.approx(runpp_voltages(opened), abs=1e-7)


def test_star_points_are_marked():
    for source, stars in ((meshed_net(0), [4, 5]), (DATA / "plant.raw", [7])):
        buses = vh.load_case(source).buses
        assert list(buses.index[buses.star_point]) == stars


def test_the_updated_admittance_is_that_of_the_smaller_grid():
    case = vh.load_case(meshed_net(0))
    net = Network(case)
    for k, row in enumerate(net.branches.index):
        expected = Network(without(case, [row])).Y.toarray()
        assert net.opened([k]).Y.toarray() == pytest.approx(expected)


def test_an_isolated_bus_takes_the_far_ends_shunts_along():
    case = vh.load_case(REACTOR)
    case.branches["bs_from"] = 30.0
    case.buses.loc[2, "type"] = ISOLATED
    assert Network(case).Y.toarray() == 0


@pytest.mark.parametrize(
    "options", [{}, {"solver": "pounce"}, {"model": "socp"}, {"model": "sdp"}], ids=str
)
def test_an_opf_sees_end_shunts_as_it_sees_bus_shunts(options):
    case, at_buses = with_end_shunts(3), random_grid(3)
    for branch in case.branches.itertuples():
        at_buses.buses.loc[branch.from_bus, ["gs", "bs"]] += [branch.gs_from, branch.bs_from]
        at_buses.buses.loc[branch.to_bus, ["gs", "bs"]] += [branch.gs_to, branch.bs_to]
    expected = vh.solve(at_buses, None, **options).cost
    assert vh.solve(case, None, **options).cost == pytest.approx(expected, rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("suffix", [".m", ".json"])
@pytest.mark.parametrize("make", [random_grid, with_end_shunts, meshed_net])
def test_a_written_case_has_the_same_outage_margins(make, suffix, tmp_path):
    case = without(vh.load_case(make(3)), [1] if make is meshed_net else [])
    vh.write_case(case, path := tmp_path / f"written{suffix}")
    again = vh.load_case(path)
    assert outage_margins(again) == pytest.approx(outage_margins(case), rel=1e-5)
    assert not any("ignored" in warning for warning in again.warnings)


def test_other_programs_find_the_same_intact_grid(tmp_path):
    case = without(vh.load_case(meshed_net(0)), [1])
    expected = voltages(case, case.buses.index)
    vh.write_case(case, path := tmp_path / "written.json")
    assert runpp_voltages(pp.from_json(path)) == pytest.approx(expected, abs=1e-7)
    vh.write_case(case, path := tmp_path / "written.m")
    path.write_text(path.read_text().replace("mpc.end_shunts", "mpc.unread"))
    assert abs(voltages(vh.load_case(path), range(1, 6))) == pytest.approx(abs(expected[1:]))


def test_a_branch_that_is_opened_in_a_written_file_takes_its_shunts_along(tmp_path):
    vh.write_case(vh.load_case(REACTOR), path := tmp_path / "written.m")
    before, _, after = path.read_text().rpartition("\t1\t-360")
    path.write_text(f"{before}\t0\t-360{after}")
    assert vh.assess(path).loading_margin == pytest.approx(ONE_CIRCUIT, abs=1e-4)


@pytest.mark.parametrize("start", ["3\t1\t2", "2\t2\t1", "2\t1", "NaN\t1\t2"])
def test_a_field_that_matches_no_branch_is_named(start, tmp_path):
    case = vh.load_case(REACTOR)
    vh.write_case(case, path := tmp_path / "written.m")
    path.write_text(path.read_text().replace("shunts = [\n\t2\t1\t2", f"shunts = [\n\t{start}"))
    again = vh.load_case(path)
    assert "does not match the branch table" in again.warnings[0]
    assert Network(again).Y.toarray() == pytest.approx(Network(case).Y.toarray())


def test_an_edited_end_shunt_is_not_written_as_the_net_that_it_came_from(tmp_path):
    case = vh.load_case(meshed_net(0))
    case.branches.loc[1, "bs_to"] = -20
    vh.write_case(case, path := tmp_path / "written.json")
    assert vh.assess(path).loading_margin == pytest.approx(vh.assess(case).loading_margin)


def test_an_empty_cell_is_zero_and_an_infinite_one_is_refused():
    case = random_grid(3)
    case.branches.loc[2, "bs_to"] = 0.0
    assert Network(case).shunt == pytest.approx(Network(random_grid(3)).shunt)
    case.branches.loc[2, "bs_to"] = np.inf
    with pytest.raises(vh.InputError, match="branch row 2: bs_to is infinite"):
        Network(case)
