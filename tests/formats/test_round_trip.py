"""Writing a case and reading it back changes no study's answer, or a note says what is lost."""

import warnings

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pandas as pd
import pytest
from grids import DATA, bus, grid, line, unit
from oracle.cases import named_case

import vscopf_helpers as vh

each_suffix = pytest.mark.parametrize("suffix", [".m", ".json"])
ORIGINS = [
    "random {}",
    "harsh_mixed {}",
    "mixed {}",
    "controllable {}",
    "end shunts",
    "static generators",
    str(DATA / "plant.raw"),
    str(DATA / "lists" / "three_winding.raw"),
]
# The answers that may differ, by the words of the note that says so. "" is every answer.
EXCUSES = {
    "written as static generators": "",
    "gets the one in use": "outages",
    "a contingency list by row": "outages",
    "another unit may take over": "",
    "an OPF of the": "cost",
}


def drawn_case(seed):
    """A case of each origin in turn, with each oddity by chance."""
    rng = np.random.default_rng([seed, 26])
    case = named_case(ORIGINS[seed % len(ORIGINS)].format(seed)).copy()
    case.buses[["area", "zone"]] = rng.integers(1, 3, (len(case.buses), 2)).astype(float)
    if case.costs is None:
        case.costs = list(rng.uniform(10, 40, len(case.generators)))
    if case.source_net is not None and rng.random() < 0.4:
        return case  # which its own net can hold
    case.branches = odd_branches(rng, case)
    return with_odd_sources(rng, case)


def odd_branches(rng, case):
    """An open circuit first; at times charged taps, end shunts, a jumper and other ratings."""
    branches = pd.concat([case.branches.iloc[[0]].assign(status=0), case.branches])
    branches.index = pd.RangeIndex(1, len(branches) + 1, name="branch")
    if rng.random() < 0.4:
        branches.loc[rng.choice(branches.index, 2), ["tap", "b"]] = 0.99, 0.03
    if rng.random() < 0.4:
        branches.loc[rng.choice(branches.index, 2), ["gs_from", "bs_to"]] = 0.2, -1.5
    if rng.random() < 0.4:
        branches.loc[rng.choice(branches.index[:4]), ["r", "x", "tap", "shift"]] = 0.0
    if rng.random() < 0.4:
        branches["rate_a"] = rng.uniform(0.1, 2, len(branches)) * case.buses.pd.sum()
    return branches


def with_odd_sources(rng, case):
    """At times added units, no reference bus or two, a DC line, and the units in reverse."""
    size = 0.02 * case.buses.pd.sum()
    for limits in ({"pmax": size}, {"pmin": -size, "qmax": size, "price": 50}):
        if rng.random() < 0.4:
            case = case.with_unit(int(rng.choice(case.generators.bus)), **limits)
    if rng.random() < 0.2:
        case.buses["type"] = case.buses.type.replace(3, 2)
    elif rng.random() < 0.15:
        case.buses.loc[case.generators.bus.iloc[-1], "type"] = 3
    if rng.random() < 0.15:
        ends = rng.choice(case.buses.index, 2, replace=False)
        case.extras["dcline"] = np.array([[*ends, 1, size, size, 0, 0, 1, 1] + [0] * 8])
    if rng.random() < 0.2:
        case.generators = case.generators.iloc[::-1]
    return case


def answers(case, renumbered):
    """Each study's numbers, by name. A refusal is an answer too."""
    loaded = case.buses.index[case.buses.pd > 0]
    sink = min(loaded.difference([*renumbered, *renumbered.values()]))
    rows = {"branch": case.branches, "generator": case.generators}
    running = {kind: sorted(table.index[table.status > 0]) for kind, table in rows.items()}
    outages = [(kind, row) for kind in rows for row in running[kind][:3] + running[kind][3:][-1:]]
    studies = {
        "plain": {},
        "areas": {"grow_areas": [1], "source_areas": [2], "p_limits": True},
        "buses": {"grow_buses": [sink], "q_limits": True},
        "outages": {"outages": outages, "q_limits": True, "share_lost": True},
    }
    found = {}
    for name, study in studies.items():
        try:
            assessed = vh.assess(case, **study)
        except vh.InputError:
            found[name] = ["refused"]
            continue
        found[name] = [assessed.status, assessed.margin_mw, assessed.load_mw, assessed.c_index_min]
        if name == "outages" and assessed.margin_mw is not None:
            found[name] += assessed.outages.sort_values("name").loading_margin.fillna(-1).tolist()
        if name == "plain" and assessed.margin_mw is not None:
            broken = assessed.broken_limits.sort_values(["kind", "intact", "limit"])
            found[name] += [*broken.kind, *broken.intact]
    found["cost"] = [vh.solve(case, None).cost]
    return found


@pytest.mark.slow
@each_suffix
@pytest.mark.parametrize("seed", range(16))
def test_writing_changes_no_answer_unsaid(seed, suffix, tmp_path):
    case = drawn_case(seed)
    if seed % 3 == 0 and (result := vh.solve(case, None)).status == "optimal":
        case = result.case
    notes = " ".join(vh.write_case(case, path := tmp_path / f"written{suffix}"))
    again = vh.load_case(path)
    assert not [warning for warning in again.warnings if "ignored" in warning]

    renumbered = {0: case.buses.index.max() + 1}  # as MATPOWER has no bus 0
    excused = tuple(name for words, name in EXCUSES.items() if words in notes)
    before, after = answers(case, renumbered), answers(again, renumbered)
    for name in before:
        if not name.startswith(excused):
            assert after[name] == list(map(nearly, before[name])), name


def nearly(value):
    return pytest.approx(value, rel=2e-5, abs=1e-6) if isinstance(value, float) else value


def written(case, path):
    notes = vh.write_case(case, path)
    return vh.load_case(path), " ".join(notes)


def net_of(name):
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        return getattr(pn, name)()


def test_a_new_net_keeps_areas_and_zones(tmp_path):
    again, notes = written(vh.load_case("case39"), tmp_path / "new.json")
    assert vh.assess(again, grow_areas=[1]).margin_mw == pytest.approx(3361.7, abs=0.05)
    assert set(again.buses.zone) == {1} and not notes


def test_edited_areas_go_into_the_users_own_net(tmp_path):
    case = vh.load_case(net_of("case9"))
    case.buses.loc[[4, 6], "area"] = 7
    again, _ = written(case, tmp_path / "own.json")
    assert again.buses.area.equals(case.buses.area) and again.buses.zone.equals(case.buses.zone)
    assert again.coordinates == case.coordinates != {}


def test_a_charged_transformer_is_the_same_in_pandapower(tmp_path):
    case = vh.load_case("case9")
    case.branches.loc[2, "tap"] = 0.97
    again, _ = written(case, path := tmp_path / "new.json")
    assert again.branches.b.tolist() == pytest.approx(case.branches.b.tolist())
    pp.runpp(net := pp.from_json(path), numba=False)
    assert net.res_bus.vm_pu.tolist() == pytest.approx(vh.assess(case).buses.vm_pu.tolist())


def test_each_shunt_is_rated_at_its_own_bus(tmp_path):
    """The second shunt has the index 1, which is also the number of the first one's bus."""
    case = grid([bus(1, 3, bs=5), bus(2, 1, 40, 10, bs=20)], [unit(1)], [line(1, 2, tap=0.98)])
    case.buses["base_kv"] = 110.0, 20.0
    again, _ = written(case, tmp_path / "new.json")
    assert again.buses.bs.tolist() == pytest.approx([5, 20])


@each_suffix
def test_a_held_voltage_does_not_become_a_limit(suffix, tmp_path):
    case = vh.load_case(net_of("case9")).scaled(0.9)
    case.generators.loc[1, "vg"] = 1.01
    again, _ = written(case, tmp_path / f"written{suffix}")
    assert vh.assess(again).broken_limits.empty
    assert vh.solve(again, None).cost == pytest.approx(vh.solve(case, None).cost)


def test_a_held_set_point_that_takes_its_limits_along_is_noted(tmp_path):
    case = vh.load_case(net_of("case9"))
    assert not written(vh.solve(case, None).case, tmp_path / "own.json")[1]
    case.generators.loc[1, "vg"] = 1.01
    again, notes = written(case, tmp_path / "own.json")
    assert again.buses.vmin[0] == 1.01 and "new set points of buses 0" in notes


@each_suffix
def test_a_stand_in_keeps_its_reactive_limits(suffix, tmp_path):
    units = [unit(1, 20, q=(-30, 30)), unit(2, 20, q=(-30, 30))]
    case = grid([bus(1, 2), bus(2, 2), bus(3, 1, 40, 10)], units, [line(1, 3), line(2, 3)])
    again, notes = written(case, tmp_path / f"written{suffix}")
    before, after = (vh.assess(each, q_limits=True).loading_margin for each in (case, again))
    assert after == pytest.approx(before) and "bus 1 serves as reference" in notes


@each_suffix
def test_a_list_by_ids_names_the_same_elements(suffix, tmp_path):
    case = vh.load_case(DATA / "lists" / "circuits.raw")
    case.branches["circuit"] = case.branches.circuit.to_numpy()[::-1]
    again, _ = written(case, tmp_path / f"written{suffix}")
    assert again.branches.circuit.equals(case.branches.circuit[again.branches.index])


def test_an_element_added_in_pandapower_gets_the_next_row(tmp_path):
    vh.write_case(vh.load_case("case14"), path := tmp_path / "new.json")
    net = pp.from_json(path)
    pp.create_line_from_parameters(net, 1, 5, 1, 0, 0.01, 0, 1)
    pp.create_gen(net, 14, 5)
    case = vh.load_case(net)
    assert case.branches.loc[21, ["from_bus", "to_bus"]].tolist() == [1, 5]
    assert case.generators.bus.tolist() == [1, 2, 3, 6, 8, 14]


def test_a_solved_case_has_its_dc_lines_at_the_solved_voltages(tmp_path):
    case = vh.load_case("case9")
    case.extras["dcline"] = np.array([[7, 9, 1, 10, 10, 2, 3, 1, 1] + [0] * 8 + [5] * 6], float)
    result = vh.solve(case, None)
    (row,) = written(result.case, tmp_path / "solved.m")[0].extras["dcline"]
    assert row[7:9].tolist() == pytest.approx(result.buses.vm_pu[[7, 9]].tolist())
    assert not row[17:].any() and case.extras["dcline"][0, 7] == 1


def test_a_unit_that_only_matpower_lets_regulate_is_noted(tmp_path):
    case = vh.load_case("case9")
    case.generators["fixed_q"] = [False, True, False]
    case.generators.loc[3, ["pg", "pmin", "pmax"]] = -10, -10, 0
    assert "hold the voltage of bus 2, 3" in written(case, tmp_path / "written.m")[1]


def test_angles_that_an_opf_holds_otherwise_are_noted(tmp_path):
    case = vh.load_case("case9")
    case.buses.loc[2, "type"] = 3
    net_case, notes = written(case, tmp_path / "written.json")
    assert "one angle in each island" in notes
    assert "every reference bus's angle" in written(net_case, tmp_path / "written.m")[1]


@pytest.mark.parametrize("loading", [1, 0.9], ids=["own net", "new net"])
def test_a_net_gets_one_set_point_on_a_bus(loading, tmp_path):
    net = net_of("case9")
    pp.create_gen(net, 1, 5, vm_pu=net.gen.vm_pu[0])
    case = vh.load_case(net).scaled(loading)
    case.generators.loc[4, "vg"] = 1.03
    again, notes = written(case, tmp_path / "written.json")
    assert again.generators.vg[[2, 4]].tolist() == pytest.approx([1.03, 1.03])
    assert "generator 2 gets the one in use" in notes
