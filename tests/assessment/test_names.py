"""Elements are named as the user knows them, and so are those that do not exist."""

import pandapower as pp
import pandapower.networks
import pandas as pd
import pytest
from grids import DATA, bus, grid, line, unit

import vscopf_helpers as vh
from vscopf_helpers.grid.names import Names


def test_a_matpower_case_counts_parallel_elements_as_a_list_does(tmp_path):
    case = vh.load_case("case_RTS_GMLC")
    names = Names(case)
    assert names.bus(208) == "208 [BALCH, 138 kV]"
    assert names.branch(7) == "103-124 [ADLER - AVERY, 138/230 kV]"
    assert names.generator(2) == "unit 2 at 101 [ABEL, 138 kV]"
    (path := tmp_path / "list.csv").write_text("from_bus,to_bus,circuit\n121,115,2")
    assert vh.assess(case, outages=path).outages.label.item().startswith("115-121 ckt 2 [")


def test_what_a_case_lacks_is_left_out():
    case = grid([bus(1, 3), bus(2, 1, 10)], [unit(1)], [line(1, 2)])
    case.buses["base_kv"] = 0.0
    names = Names(case)
    assert [names.bus(2), names.branch(1), names.generator(1)] == ["2", "1-2", "unit at 1"]


def test_a_raw_file_keeps_its_ids_and_its_three_winding_transformers():
    case = vh.load_case(DATA / "lists" / "three_winding.raw")
    case.branches.loc[2, "circuit"] = "B"
    case.generators["unit_id"] = "G7"
    labels = set(vh.assess(case, outages=DATA / "lists" / "three_winding.con").outages.label)
    assert "1-2 ckt B [B1 - B2, 230 kV]" in labels
    assert any(label.startswith("2-3-4 ckt 1 [B2 - B3 - B4, 230/115") for label in labels)
    names = Names(case)
    assert names.bus(5) == "5 [star point of 2-3-4]"
    assert names.branch(5) == "2-3-4 ckt 1, winding at 3 [B3, 115 kV]"
    assert names.generator(1) == "unit G7 at 1 [B1, 230 kV]"


def switched_net():
    """A switch joins bus 30 to 20, line 8 is open at bus 40, and bus 50 has no supply."""
    net = pp.create_empty_network()
    for index, name in ((10, "North"), (20, "Bar A"), (30, "Bar B"), (40, None), (50, None)):
        pp.create_bus(net, 20, name=name, index=index)
    pp.create_ext_grid(net, 10, index=4)
    pp.create_switch(net, 20, 30, "b")
    for index, ends in ((5, (10, 30)), (6, (10, 20)), (7, (30, 40)), (8, (10, 40))):
        pp.create_line_from_parameters(net, *ends, 1, 0.1, 0.4, 0, 1, index=index)
    pp.create_switch(net, 40, 8, "l", closed=False)
    pp.create_load(net, 40, 5)
    pp.create_gen(net, 30, 1, index=2)
    return net


def test_a_net_is_named_by_its_own_indices():
    found = vh.assess(switched_net(), outages="all")
    assert list(found.outages.sort_index().label) == [
        "line 5: 10-30 [North - Bar B, 20 kV]",
        "line 6: 10-20 [North - Bar A, 20 kV]",
        "line 7: 30-40 [Bar B, 20 kV]",
        "line 8: 10-40 [North, 20 kV]",
        "ext_grid 4 at 10 [North, 20 kV]",
        "gen 2 at 30 [Bar B, 20 kV]",
    ]
    assert found.buses.label[30] == "30 [Bar B, 20 kV]"
    assert found.weak_buses.label[51] == "51 [inside line 8]"


def test_every_file_has_labels_after_its_released_columns(tmp_path):
    study = {"q_limits": True, "outages": [53], "reactive_margins": [208], "grow_areas": [2]}
    vh.assess("case_RTS_GMLC", **study).write(tmp_path)
    released = {
        "buses": "bus vm_pu va_degree c_index name",
        "weak_buses": "bus c_index vm_pu",
        "events": "loading bus limit",
        "limits": "kind element margin_mw",
        "reactive_margins": "bus margin_mvar least_margin_mvar worst_outage worst_status",
        "sensitivities": "bus participation per_load_mw per_load_mvar per_shunt_mvar",
        "generator_sensitivities": "generator bus per_mw per_mvar per_vm_pu",
        "outages": "branch from_bus to_bus generator status loading_margin name margin_mw "
        "lost_load_mw lost_generation_mw",
    }
    for name, columns in released.items():
        table = pd.read_csv(tmp_path / f"{name}.csv")
        assert " ".join(table).startswith(f"{columns} ")
        assert table.label.str.endswith(" kV]").all()


def with_an_idle_area():
    buses = [bus(1, 3), bus(2, 1, 10, area=2), bus(3, 4, area=5)]
    return grid(buses, [unit(1), unit(3)], [line(1, 2), line(2, 3)])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"grow_areas": [9]}, "area 9, which the case does not have: its areas are 1, 2, 5"),
        ({"source_areas": {9: 1}}, "area 9, which the case does not have"),
        ({"grow_areas": ["2"]}, "area '2', which the case does not have"),
        ({"grow_areas": [5]}, "area 5, which the case has, but out of service"),
        ({"grow_buses": 7}, "bus 7, which the case does not have: its buses are 1, 2, 3"),
        ({"source_buses": [3]}, "bus 3, which the case has, but out of service"),
        ({"reactive_margins": [7]}, "bus 7, which the case does not have"),
        ({"reactive_margins": [3]}, "bus 3, which the case has, but out of service"),
        ({"reactive_margins": "colapse"}, "'weakest' or 'collapse', not 'colapse'"),
        ({"outages": [3]}, "branch 3, which the case does not have: its branch rows are 1, 2"),
        ({"outages": [("generator", 2)]}, "generator 2, which the case has, but out of service"),
    ],
)
def test_what_does_not_exist_is_not_out_of_service(options, cause):
    with pytest.raises(vh.InputError, match=cause):
        vh.assess(with_an_idle_area(), **options)


@pytest.mark.parametrize(("number", "cause"), [(7, "does not have"), (3, "out of service")])
def test_nor_is_it_in_a_plot(number, cause):
    found = vh.assess(with_an_idle_area())
    for plot in (found.plot, found.plot_qv):
        with pytest.raises(vh.InputError, match=cause):
            plot(bus=number)


def test_of_many_buses_the_nearest_are_given():
    with pytest.raises(vh.InputError, match="101 to 325, and the nearest are 123, 124, 201"):
        vh.assess("case_RTS_GMLC", grow_buses=[162])


@pytest.mark.parametrize(
    ("number", "cause"), [(51, "its buses are 10, 20, 30, 40, 50"), (50, "out of service")]
)
def test_a_nets_inner_bus_is_not_the_users(number, cause, tmp_path):
    for option in ("grow_buses", "reactive_margins"):
        with pytest.raises(vh.InputError, match=cause):
            vh.assess(switched_net(), **{option: [number]})
    (path := tmp_path / "list.csv").write_text(f"from_bus,to_bus\n10,{number}")
    with pytest.raises(vh.InputError, match=cause):
        vh.assess(switched_net(), outages=path)


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("IEEE118", "case118"),
        ("rts_gmlc", "case_RTS_GMLC"),
        ("case2000", "case_ACTIVSg2000"),
        ("pegase1354", "case1354pegase"),
        ("case1354pegaze", "case1354pegase"),
    ],
)
def test_the_nearest_case_name_is_suggested(typed, meant):
    with pytest.raises(vh.InputError, match=f"did you mean {meant}[,?]"):
        vh.load_case(typed)
