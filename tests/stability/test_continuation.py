import numpy as np
import pandapower as pp
import pandapower.networks
import pytest
from grids import TWO_PEAKS_SOURCE, each_row, random_grid, reference, two_bus, two_peaks

import vscopf_helpers as vh
from vscopf_helpers.assessment.contingencies import ContingencyAnalysis
from vscopf_helpers.grid.network import Network
from vscopf_helpers.grid.outage import Outage
from vscopf_helpers.stability import continuation
from vscopf_helpers.stability.power_flow import power_flow
from vscopf_helpers.stability.study import Study


@each_row(reference("matpower"))
def test_load_voltage_and_margin_agree_with_matpower(row):
    found = vh.assess(row.case)
    assert (found.status, found.collapse) == ("converged", "nose")
    assert found.load_mw == pytest.approx(row.load_mw, abs=1e-6)
    assert found.vm_min == pytest.approx(row.vm_min, abs=1e-7)
    assert found.loading_margin == pytest.approx(row.loading_margin, abs=1e-5)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("name", ["case14", "case30", "case39"])
def test_power_flow_agrees_with_pandapower(name):
    net = getattr(pandapower.networks, name)()
    pp.runpp(net, numba=False, tolerance_mva=1e-9)
    buses = vh.assess(name).buses
    assert buses.vm_pu.to_numpy() == pytest.approx(net.res_bus.vm_pu.to_numpy(), abs=1e-6)
    angles = buses.va_degree.to_numpy() - net.res_bus.va_degree.to_numpy()
    assert np.ptp(angles) < 1e-4


def test_power_flow_agrees_with_pandapower_on_its_older_nine_bus_set_points():
    net, case = pandapower.networks.case9(), vh.load_case("case9")
    case.generators["vg"] = 1.0
    pp.runpp(net, numba=False)
    assert vh.assess(case).buses.vm_pu.to_numpy() == pytest.approx(net.res_bus.vm_pu.to_numpy())


@pytest.mark.parametrize(("p", "q"), [(50, 20), (120, -40), (0.01, 0.01), (0, 60)])
def test_two_bus_nose_agrees_with_its_closed_form(p, q):
    z, S = 0.02 + 0.2j, (p + 1j * q) / 100
    expected = 1 / (2 * (abs(z * S) + (z * S.conjugate()).real))
    assert vh.assess(two_bus(p, q)).loading_margin == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("seed", range(15))
def test_margin_is_where_solutions_end_whatever_the_step(seed):
    case = random_grid(seed)
    margin, fine = vh.assess(case).loading_margin, vh.assess(case, max_step=0.02)
    assert fine.loading_margin == pytest.approx(margin, rel=1e-7)
    assert fine.curve.index.is_monotonic_increasing and len(fine.curve) > 20
    assert vh.assess(case.scaled(0.99 * margin)).loading_margin == pytest.approx(1 / 0.99)
    assert vh.assess(case.scaled(1.001 * margin)).status == "not_converged"


def test_a_power_flow_that_fails_yields_no_numbers():
    found = vh.assess(two_bus(p=900))
    assert "did not converge" in found.message
    assert found.vm_min is found.c_index_min is found.sigma_min is found.loading_margin is None
    with pytest.raises(vh.NotSolvedError):
        _ = found.buses


def test_a_curve_cut_short_yields_no_margin(monkeypatch):
    monkeypatch.setattr(continuation, "MAX_POINTS", 2)
    found = vh.assess("case14")
    assert (found.status, found.loading_margin) == ("not_converged", None)
    assert "ran out of steps" in found.message


def test_an_unloaded_grid_has_no_margin():
    found = vh.assess(two_bus(0, 0))
    assert found.loading_margin is None and "nothing grows" in found.message


def test_a_low_voltage_solution_is_pointed_out_if_no_other_is_found(monkeypatch):
    monkeypatch.setattr("vscopf_helpers.stability.power_flow._starts", lambda net, _: [net.voltage])
    case = two_bus()
    case.buses.loc[2, ["vm", "va"]] = 0.12, -55
    assert any("low-voltage" in warning for warning in vh.assess(case).warnings)


@pytest.mark.parametrize("start_mw", [0, 360, 600, 690, 695])
def test_a_step_does_not_leap_over_a_nose_and_the_dip_behind_it(start_mw):
    found = vh.assess(two_peaks(start_mw), **TWO_PEAKS_SOURCE)
    assert start_mw + found.margin_mw == pytest.approx(699.54, abs=0.01)


@pytest.mark.parametrize("beside", [2, 3, 5, 6, 10, 33, 36])
@pytest.mark.parametrize("max_step", [0.5, 0.01])
def test_an_outage_ends_at_its_first_peak_although_the_intact_grid_passes_it(beside, max_step):
    case = two_peaks(second_circuit=beside)
    found = vh.assess(case, outages=[42], max_step=max_step, **TWO_PEAKS_SOURCE)
    assert found.margin_mw > 703.3
    assert found.outages.margin_mw.item() == pytest.approx(699.54, abs=0.01)


def test_a_curve_gives_its_margin_in_mw_only_where_it_knows_the_load():
    net = Network(vh.load_case("case9"))
    curve = continuation.continuation(power_flow(net))
    assert curve.margin_mw == pytest.approx((curve.margin - 1) * 315)
    assert continuation.continuation(power_flow(net), -net.load).margin_mw is None


@pytest.mark.parametrize(
    ("qmax", "qd", "branch"), [(1, 1, 141), (1.21, 0.96, 66), (1.03, 1.41, 126), (1.14, 1.2, 167)]
)
def test_an_outage_does_not_inherit_the_instability_at_the_intact_grids_collapse(qmax, qd, branch):
    """That one is limit-induced, at bus 10. These outages collapse while bus 10 still regulates."""
    case = vh.load_case("case118")
    case.generators["qmax"] *= qmax
    case.buses["qd"] *= qd
    found = vh.assess(case, q_limits=True, outages=[branch]).outages.loading_margin.item()
    analysis = ContingencyAnalysis(Network(case), Study(q_limits=True))
    traced = analysis.from_scratch(Outage("", branches=(branch,)))
    assert found == pytest.approx(traced.loading, abs=1e-5)
