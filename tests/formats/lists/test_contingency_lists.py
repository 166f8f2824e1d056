from functools import partial
from itertools import combinations

import pandas as pd
import pytest
from grids import DATA, bus, grid, line, unit
from hypothesis import given
from hypothesis import strategies as st

import vscopf_helpers as vh
from vscopf_helpers.formats.lists.con_file import read_con
from vscopf_helpers.formats.lists.csv_list import read_csv
from vscopf_helpers.formats.lists.elements import Elements
from vscopf_helpers.formats.lists.reading import read_contingencies
from vscopf_helpers.grid.network import Network
from vscopf_helpers.grid.outage import LoadChange, Outage, OutputChange

LISTS = DATA / "lists"
EXPECTED = pd.read_csv(LISTS / "expected.csv")
RTS = Network(vh.load_case("case24_ieee_rts"))
PLANT = Network(vh.load_case(DATA / "plant.raw"))  # rows 5 to 7 are the windings at buses 3, 5, 6
CIRCUITS = Network(vh.load_case(LISTS / "circuits.raw"))  # row 1 is out of service

CLEAN = "name,kind,row\nTower,branch,25\nTower,branch,26\nUnit é,generator,2\n"
LISTED = [Outage("Tower", branches=(25, 26)), Outage("Unit é", generators=(2,))]
CON = """COM two circuits
Contingency 'Tower'
  OPEN BRANCH FROM BUS 21 TO BUS 15 CKT '1 '  / either way round
  trip line from bus 15 to bus 21 circuit 2
END
CONTINGENCY 'Unit é'
  REMOVE MACHINE 2 FROM BUS 1
END
END
"""
READABLE = "CONTINGENCY other\nDISCONNECT BUS 3\nEND\n"
OTHER = Outage("other", buses=(3,))


@pytest.fixture
def read(tmp_path):
    def read(content, name="list.con", net=RTS, sub=None):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        if sub:
            path.with_suffix(".sub").write_text(sub)
        return read_contingencies(path, net)

    return read


@pytest.fixture
def event(read):
    """The contingency that has these statements."""

    def event(statements, net=RTS):
        (found, other), _ = read(f"CONTINGENCY A\n{statements}\nEND\n{READABLE}END", net=net)
        assert other == OTHER
        return found

    return event


def names(outages):
    return [outage.name for outage in outages]


@pytest.mark.parametrize("row", list(EXPECTED.itertuples()), ids=list(EXPECTED.list))
def test_the_least_margin_over_a_list(row):
    found = vh.assess(LISTS / row.case, outages=LISTS / row.list)
    assert found.outages.loading_margin.notna().all()
    least = min(found.loading_margin, found.outages.loading_margin.min())
    assert least == pytest.approx(row.least_margin, abs=1e-4)


def test_an_unreadable_contingency_leaves_a_margin_not_established(tmp_path):
    path = tmp_path / "list.con"
    path.write_text("CONTINGENCY A\nBLOCK TWOTERMDC 1\nEND\n" + READABLE)
    found = vh.assess(CIRCUITS.case, outages=path, required_margin=1.1)
    outages = found.outages.set_index("name")
    assert outages.status["A"] == "not_studied"
    assert outages.loading_margin["other"] == pytest.approx(2.5, abs=1e-4)
    assert not found.met
    assert any("line 2" in warning for warning in found.warnings)


# CSV


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.replace(",", "\t").encode("utf-16"),
        CLEAN.replace("\n", "\r\n").encode("cp1252"),
        CLEAN.replace("25", "2.5E+01") + "# a remark\n" + CLEAN,
        CLEAN.replace("Tower", "Tower\0\u200b", 1).replace("26", "２６") + "-----\n",
        "".join(f",,{row}\n" for row in CLEAN.splitlines()),
        "\ufeffMy list;;\n;;\nName;KIND; Row\nTower;Branch;25,0\n;;\n"
        'tower;LINE;"26"\nUnit é;Generator;2;\n',
        "name,kind,From Bus,to_bus,circuit,bus\nTower,branch,21,15,1\nTower,branch,15,21,2\n"
        "Unit é,generator,,,2,1",
    ],
)
def test_a_csv_reads_the_same_however_it_is_saved(content, read):
    assert read(content, "list.csv") == (LISTED, [])


@pytest.mark.parametrize(
    "headings", ["From Bus,To Bus,Ckt", "from,to,circuit", "From Bus  Number,To Bus  Number,Id"]
)
def test_without_names_each_line_is_a_contingency(headings, read):
    found, _ = read(f"{headings}\n1.5E+01,21,1\n15,21,'2 '\n1,2,\n", "list.csv")
    assert found == [Outage(f"branch {row}", branches=(row,)) for row in (25, 26, 1)]


def test_a_column_that_may_hold_the_names_gives_a_warning(read):
    found, (warning,) = read(CLEAN.replace("name", "Ausfall"), "list.csv")
    assert names(found) == ["branch 25", "branch 26", "generator 2"]
    assert warning.endswith("not read: Ausfall")


def test_a_csv_names_a_transformer_by_three_buses(read):
    found, _ = read("From Bus,To Bus,Last Bus\n5,6,3\n3,4,0", "list.csv", PLANT)
    assert [outage.branches for outage in found] == [(5, 6, 7), (4,)]


def test_a_csv_passes_over_what_is_out_and_needs_no_circuit_for_the_only_other(read):
    found, warnings = read("name,from,to,ckt\nA,1,2,1\nA,2,3\nB,1,2", "list.csv", CIRCUITS)
    assert found == [Outage("A", branches=(5,)), Outage("B", branches=(2,))]
    assert warnings == ["list.csv: passed over, as out of service already: branch 1 in 'A'"]


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        ("x,branch,99", "there is no branch 99"),
        ("x,branch,1.55E+01", "not a whole number"),
        ("x,branch,1.000", "not a whole number"),
        ("x,branch,,15,21", "it is ambiguous: branch 25, branch 26 fit"),
        ("x,generator,,,,1", "it is ambiguous"),
        ("x,generator,1,,,2", "different elements"),
        ("x,branch", "give the branch's row"),
        (",branch,3", "the name is empty"),
        ("x,shunt,3", "the kind"),
        ("x,branch,3,,,,4", "more cells"),
    ],
)
def test_a_bad_line_of_a_csv_spoils_no_other(cells, cause, read):
    (*found, bad), _ = read(CLEAN.replace("row", "row,from_bus,to_bus,bus") + cells, "a.csv")
    assert found == LISTED
    assert bad.unreadable.startswith("line 5: ")
    assert cause in bad.unreadable


# The form of a .con file


@pytest.mark.parametrize(
    "content",
    [
        CON,
        CON.removesuffix("END\n"),
        "/PSS(R)E 35\nBUSNUMBERS\n" + CON.replace("circuit 2", "circuit 2 ! a remark"),
        "CATEGORY 'a'\nVALUE 'b'\nEND\n" + CON.replace("'Tower'", "'Tower' 0.1 2 CATEGORY 'a'"),
        CON.replace("END\n", "END\n--------\n"),
        CON.replace("'Tower'", "‘Tower’").replace("CKT '1 '", ""),
        CON.replace("circuit", "CIRCUT").replace("from", "form").replace("to bus", "to"),
        CON.replace("Contingency", "CONTIGENCY").replace("OPEN BRANCH", "DISC BRAN"),
        CON.replace("CONTINGENCY", "CONT").replace("MACHINE", "GEN"),
    ],
)
def test_a_con_file_reads_the_same_however_it_is_typed(content, read):
    assert read(content) == (LISTED, [])


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        (CON + "notes\nSINGLE BRANCH IN AREA 1", "after the last END is not read: from line 10"),
        (CON.removesuffix("END\n") + "some notes", "after the last END is not read: from line 9"),
        (CON.replace("END\n", "END\nEND\n", 1), "PSS/E would stop: line 6"),
        (CON.replace("END\n", "", 1), "no END, and stop at the next: 'Tower'"),
    ],
)
def test_odd_ends_give_a_warning(content, warning, read):
    found, (said,) = read(content)
    assert found == LISTED
    assert said.endswith(warning)


def test_a_contingency_that_is_cut_off_is_not_taken_for_whole(read):
    (tower, cut), _ = read(CON.removesuffix("END\nEND\n"))
    assert tower == LISTED[0]
    assert cut == Outage("Unit é", unreadable=cut.unreadable)
    assert "cut off" in cut.unreadable


def test_names_are_kept_whole_and_made_unique(read):
    labels = ["'O'HARE'", "'a / b'", "two words", "LINE", "LINE"]
    con = "".join(f"CONTINGENCY {x}\nOPEN BUS {k}\nEND\n" for k, x in enumerate(labels, 1))
    found, (warning,) = read(con)
    assert names(found) == ["O'HARE", "a / b", "two words", "LINE", "LINE (line 13)"]
    assert "renamed" in warning


@pytest.mark.parametrize(
    ("statements", "cause"),
    [
        ("SINGLE BRANCH IN SUBSYSTEM A", "subsystem A is not defined"),
        ("SINGLE BRANCH IN AREA 9", "no bus is in AREA 9"),
        ("SINGLE BRANCH IN OWNER 1", "no column `owner`"),
        ("SINGLE BRANCH IN AREA 1 TO AREA 2", "cannot interpret"),
        ("SINGLE UNIT IN AREA 1 DISPATCH\nBUS 1 100\nEND", "cannot interpret"),
        ("DEFAULT DISPATCH\nSUBSYSTEM A\nEND", "cannot interpret"),
        ("OPEN BUS 2\nOPEN BUS 4\nEND", "cannot interpret"),
        ("INCLUDE more.con", "cannot interpret"),
        ("CONTINGENCY 'A' OPEN BUS 2\nEND", "a line of its own"),
    ],
)
def test_a_fault_outside_a_contingency_is_an_unreadable_one(statements, cause, read):
    (bad, other), _ = read(f"{statements}\n{READABLE}END")
    assert other == OTHER
    assert bad.unreadable.startswith("line 1: ")
    assert cause in bad.unreadable


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.csv", "name,kind,row\n", "no contingency"),
        ("a.csv", "1,2,3", "headings"),
        ("a.csv", "name,kind,row,Row\nx,branch,1,2", "two columns named row"),
        ("a.csv", "title\nname,kind,row\nx,branch,99", "line 3: there is no branch 99"),
        ("a.csv", 'kind,row,note\nbranch,1,"5 inch\nbranch,2,', "line 2: a quotation mark"),
        ("a.con", "END", "no contingency"),
        ("a.con", "SINGLE BRANCH IN SUBSYSTEM A\nEND", "line 1: subsystem A"),
    ],
)
def test_a_list_with_nothing_readable_is_an_error(name, content, cause, read):
    with pytest.raises(vh.InputError, match=f"{name}: .*{cause}"):
        read(content, name)


# Statements within a contingency


def test_no_circuit_is_circuit_1_even_if_that_is_out(read):
    found, warnings = read((LISTS / "no_circuit.con").read_text(), net=CIRCUITS)
    assert found == [Outage("A")]
    assert "out of service already: branch 1 in 'A'" in warnings[0]
    assert "change nothing: 'A'" in warnings[1]


@pytest.mark.parametrize(
    ("statement", "rows"),
    [
        ("OPEN BRANCH FROM BUS 3 TO BUS 5 TO BUS 6 CKT 1", (5, 6, 7)),
        ("OPEN BRANCH FROM BUS 6 TO BUS 3 TO BUS 5", (5, 6, 7)),
        ("OPEN THREEWINDING AT BUS 5 TO BUS 3 TO BUS 6", (6,)),
        ("OPEN LINE FROM BUS 'NORTH 230' TO BUS 'hub         230.00'", (1,)),
        ("OPEN LINE FROM BUS 'TOWN115.0' TO BUS MILL", (3,)),
    ],
)
def test_branches_of_a_raw_file(statement, rows, event):
    assert event(statement, PLANT) == Outage("A", branches=rows)


def test_a_transformer_is_found_in_a_case_that_does_not_mark_its_star_point(event):
    case = PLANT.case.copy()
    del case.buses["star_point"], case.branches["circuit"]
    assert event("OPEN LINE FROM BUS 3 TO BUS 5 TO BUS 6", Network(case)).branches == (5, 6, 7)


@pytest.mark.parametrize("word", ["7", "'HUB 115'"])
def test_a_star_point_or_a_name_at_another_voltage_is_no_bus(word, event):
    assert "there is no bus" in event(f"DISCONNECT BUS {word}", PLANT).unreadable


@pytest.mark.parametrize(
    ("statements", "added"),
    [
        ("INCREASE BUS 4 LOAD BY 50 PERCENT", {4: 30 + 10j}),
        ("RAISE BUS 4 LOAD BY 6 MW", {4: 6 + 2j}),
        ("REDUCE BUS 4 LOAD BY 10%", {4: -6 - 2j}),
        ("ALTER BUS 4 LOAD BY -6 MW", {4: -6 - 2j}),
        ("SET BUS 4 LOAD TO 0 MW", {4: -60 - 20j}),
        ("SET BUS 4 LOAD TO 150 PERCENT", {4: 30 + 10j}),
        ("SET BUS 4 LOAD TO 30 MW\nINCREASE BUS 4 LOAD BY 10 PERCENT", {4: -27 - 9j}),
        ("SET BUS 3 LOAD TO 5 MW", {3: 5}),
        ("REMOVE LOAD FROM BUS 4", {4: -60 - 20j}),
        ("MOVE 50 PERCENT LOAD FROM BUS 4 TO BUS 5", {4: -30 - 10j, 5: 30 + 10j}),
        ("MOVE 3 MW LOAD FROM BUS 4 TO BUS 5", {4: -3 - 1j, 5: 3 + 1j}),
    ],
)
def test_a_load_changes_at_its_power_factor(statements, added, event):
    assert dict(event(statements, PLANT).load_changes) == pytest.approx(added)


def test_a_change_of_load_leaves_the_fixed_generation_alone(event):
    case = PLANT.case.copy()
    case.buses[["pd_embedded", "qd_embedded"]] = 0.0
    case.buses.loc[4, "pd_embedded"] = 25.0
    found = event("SET BUS 4 LOAD TO 0 MW", Network(case))
    assert found.load_changes == (LoadChange(4, -85 - 20j),)


@pytest.mark.parametrize(
    ("statements", "changes"),
    [
        ("SET BUS 2 GENERATION TO 50 PERCENT", [(2, 0.5, 0), (3, 0.5, 0)]),
        ("SET BUS 2 GEN TO 80 MW", [(2, 0, 20), (3, 0, 60)]),
        ("DECREASE BUS 2 GENERATION BY 8 MW", [(2, 1, -2), (3, 1, -6)]),
        ("RAISE BUS 2 GEN BY 8 MW\nREDUCE BUS 2 GEN BY 50%", [(2, 0.5, 1), (3, 0.5, 3)]),
        ("REMOVE UNIT 1 FROM BUS 2\nSET BUS 2 GENERATION TO 80 MW", [(3, 0, 80)]),
        ("SET BUS 2 GENERATION TO 80 MW\nREMOVE UNIT 1 FROM BUS 2", [(3, 0, 60)]),
    ],
)
def test_the_running_units_of_a_bus_share_a_change(statements, changes, event):
    units = [unit(1), unit(2, pg=10), unit(2, pg=30), unit(2, pg=50, status=0)]
    case = grid([bus(1, 3), bus(2, 2), bus(3, pd=50)], units, [line(1, 2), line(2, 3)])
    found = event(statements, Network(case))
    assert found.output_changes == tuple(OutputChange(*change) for change in changes)


@pytest.mark.parametrize(
    ("statements", "cause"),
    [
        ("OPEN LINE FROM BUS 15 TO BUS 21 CKT 3", "there is no branch 3"),
        ("OPEN LINE FROM BUS 15 TO BUS 21 2", "cannot apply"),
        ("OPEN LINE FROM BUS 15 TO BUS 21 CKT", "cannot apply"),
        ("OPENTO LINE FROM BUS 1 TO BUS 2", "cannot apply"),
        ("CONNECT BUS 1", "cannot apply"),
        ("INCREASE BUS 1 LOADQ BY 10%", "cannot apply"),
        ("INCREASE BUS 1 LOAD BY 10 MVAR", "cannot apply"),
        ("SET BUS 1 LOAD BY 10 MW", "SET goes with TO"),
        ("SET BUS 3 GENERATION TO 10 MW", "no generator"),
        ("CLOSE LINE FROM BUS 1 TO BUS 2", "into service"),
        ("REMOVE SWSHUNT FROM BUS 6", "shunt"),
        ("REMOVE LOAD 1 FROM BUS 6", "total load"),
        ("REMOVE UNIT 1 FROM BUS 1 DISPATCH\nBUS 2 100\nEND\nOPEN BUS 5", "dispatch"),
    ],
)
def test_a_contingency_is_applied_whole_or_not_at_all(statements, cause, event):
    found = event(f"OPEN BUS 4\n{statements}")
    assert found == Outage("A", unreadable=found.unreadable)
    assert found.unreadable.startswith("line 3: ")
    assert cause in found.unreadable


# Automatic statements and subsystems

AREA, KV = RTS.buses.area, RTS.buses.base_kv


@pytest.mark.parametrize(
    ("body", "chosen"),
    [
        ("AREA 1", AREA == 1),
        ("AREA 1\nKVRANGE 200 300", (AREA == 1) | (KV == 230)),
        ("JOIN 'j'\nAREAS 2 3\nKV 138.0\nEND", AREA.isin([2, 3]) & (KV == 138)),
        ("JOIN AREA 1 AREA 3 KV 230 END\nAREA 2", (AREA == 3) | (AREA == 2)),
        ("BUSES 3 5\nBUS 9\nSKIP BUS 4", AREA.index.isin([3, 5, 9])),
        ("AREA 1\nPARTICIPATE\nBUS 20 1.0\nEND\nSCALE ALL FOR EXPORT", AREA == 1),
    ],
)
def test_the_buses_of_a_subsystem(body, chosen, read):
    sub = f"SUBSYSTEM unused\nnonsense\nEND\nSYSTEM 'My Part'\n{body}\nEND\nEND\nnotes"
    found, warnings = read("SINGLE BUS IN SUBSYSTEM 'my part'\nEND", sub=sub)
    assert found == [Outage(f"bus {number}", buses=(number,)) for number in AREA.index[chosen]]
    assert not warnings


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("AREA 1\nEXCEPT BUS 3\nEND", "list.sub, line 3: cannot interpret"),
        ("AREA 1 2\nEND", "list.sub, line 2: cannot interpret"),
        ("AREA 1\nEND\nAREA 2\nEND", "list.sub, line 4: `AREA 2` stands after"),
        ("AREA 1\nEND\nSUBSYSTEM S\nAREA 2\nEND", "defined twice"),
        ("END", "no bus is in SUBSYSTEM S"),
    ],
)
def test_a_faulty_subsystem_spoils_only_the_statements_that_use_it(body, cause, read):
    (bad, other), _ = read(f"SINGLE LINE IN SUBSYSTEM S\n{READABLE}", sub=f"SUBSYSTEM S\n{body}")
    assert cause in bad.unreadable
    assert other == OTHER


def test_a_criterion_that_no_bus_meets_gives_a_warning(read):
    found, (warning,) = read("SINGLE BUS IN SUBSYSTEM S", sub="SUBSYSTEM S BUS 3 BUS 99 END")
    assert names(found) == ["bus 3"]
    assert warning.endswith("BUS 99")


def pairs(rows):
    return [f"branch {a} and branch {b}" for a, b in combinations(rows, 2)]


@pytest.mark.parametrize(
    ("con", "expected"),
    [
        ("SINGLE BRANCH IN SUBSYSTEM S", ["branch 2", "branch 3", "branch 4", "branch 5"]),
        ("DOUBLE BRANCH IN AREA 1", pairs([2, 3, 4, 5])),
        ("PARALLEL BRANCH IN AREA 1\nPARALLEL LINE IN KV 230", pairs([3, 4])),
        ("SINGLE BRANCH FROM BUS 2", ["branch 2", "branch 5"]),
        ("SINGLE TIE FROM BUS 1 TO BUS 3", ["branch 3", "branch 4"]),
        ("SINGLE MACHINE IN SUBSYSTEM S", ["generator 1"]),
        ("SKIP\n3 TO 1 CKT 2\nFROM BUS 2 TO BUS 3\nEND\nDOUBLE LINE IN AREA 1", pairs([2, 3])),
    ],
)
def test_automatic_statements(con, expected, read):
    found, _ = read(con + "\nEND", net=CIRCUITS, sub="SUBSYSTEM S\nAREA 1\nEND\nEND")
    assert names(found) == expected


def test_busdouble_pairs_the_branches_that_meet(read):
    found, _ = read("BUSDOUBLE BRANCH IN BUSES 1 4", net=PLANT)
    assert names(found) == pairs([1, 2, 4])
    found, _ = read("BUSDOUBLE BRANCH IN BUSES 2 5", net=PLANT)
    assert names(found) == [*pairs([2, 4]), *pairs([3, 4])]


@pytest.mark.parametrize(
    ("con", "rows"),
    [
        ("SINGLE BRANCH IN KVRANGE 10 500", [(1,), (2,), (3,), (4,), (5, 6, 7)]),
        ("SINGLE BRANCH IN KVRANGE 100 500", [(1,), (2,), (3,), (4,)]),
        ("SINGLE BRANCH IN KV 115 3WLOWVOLTAGE", [(3,), (5, 6, 7)]),
        ("SINGLE TIE FROM KVRANGE 100 500", [(5, 6, 7)]),
        ("DOUBLE TIE FROM AREA 1", [(4, 5, 6, 7)]),
    ],
)
def test_a_three_winding_transformer_is_one_element_at_its_real_buses(con, rows, read):
    found, _ = read(con, net=PLANT)
    assert [outage.branches for outage in found] == rows


def test_a_transformer_that_only_its_tertiary_keeps_out_is_named(read):
    _, (warning,) = read("SINGLE BRANCH IN KVRANGE 100 500", net=PLANT)
    assert warning.endswith("transformer 3-5-6 circuit 1")


def test_a_step_up_transformer_is_part_of_its_unit(read, tmp_path):
    raw = (DATA / "plant.raw").read_text().replace("120.0, 0.0, 0.2, 0.0, 0.0", "120, 0, .2, 0, .1")
    (tmp_path / "step_up.raw").write_text(raw)
    net = Network(vh.load_case(tmp_path / "step_up.raw"))
    assert len(net.branches) == 8
    found, _ = read("SINGLE LINE IN AREA 1\nSINGLE TIE FROM BUS 2\nSINGLE UNIT IN BUS 2", net=net)
    assert names(found) == ["branch 1", "branch 2", "generator 2"]


def test_a_pandapower_net_goes_by_its_own_buses(read):
    pp = pytest.importorskip("pandapower")
    net = pp.create_empty_network()
    high, middle, low, joined = (pp.create_bus(net, kv) for kv in (110, 20, 10, 10))
    pp.create_ext_grid(net, high)
    pp.create_transformer3w(net, high, middle, low, "63/25/38 MVA 110/20/10 kV")
    pp.create_switch(net, low, joined, "b")
    pp.create_load(net, joined, 5)
    con = "CONTINGENCY T\nOPEN LINE FROM BUS 1 TO BUS 3 TO BUS 0\nEND\nSINGLE LINE IN SUBSYSTEM S"
    found, _ = read(con, net=Network(vh.load_case(net)), sub="SUBSYSTEM S BUSES 0 1 BUS 3 END")
    assert [outage.branches for outage in found] == [(1, 2, 3), (1, 2, 3)]


SUB = "SUBSYSTEM S\nJOIN\nAREAS 1 2\nKV 138\nEND\nBUS 11\nEND\nEND"
MIXED = "SKIP\n1 TO 2\nEND\nSINGLE TIE FROM SUBSYSTEM S\n" + CON.replace(
    "REMOVE", "SET BUS 2 GEN TO 5 MW\nMOVE 5% LOAD FROM BUS 1 TO BUS 2\nREMOVE"
)


@given(st.floats(0, 1), st.integers(0, 9), st.text(" \n\",;\0/'END019-.²", max_size=5))
def test_damage_gives_a_list_or_an_input_error(where, cut, text):
    def damaged(sample):
        at = int(where * len(sample))
        return sample[:at] + text + sample[at + cut :]

    elements = Elements(RTS)
    for reader in (
        partial(read_csv, damaged(CLEAN), elements),
        partial(read_con, damaged(MIXED), elements, "a.sub", SUB),
        partial(read_con, MIXED, elements, "a.sub", damaged(SUB)),
    ):
        try:
            found = reader().outages
        except vh.InputError:
            continue
        assert len(set(names(found))) == len(found)
        assert all(set(outage.branches) <= set(RTS.branches.index) for outage in found)


@pytest.mark.parametrize(
    "change", ["INCREASE BUS 30 LOAD BY 5 MW", "DECREASE BUS 2 GENERATION BY 5 MW"]
)
def test_a_line_that_goes_out_with_a_change_does_not_pass_for_that_line(change, tmp_path):
    line = "OPEN BRANCH FROM BUS 27 TO BUS 30 CKT 1"
    entries = f"CONTINGENCY BARE\n{line}\nEND\nCONTINGENCY MIXED\n{line}\n{change}\nEND\nEND\n"
    (tmp_path / "list.con").write_text(entries)
    found = vh.assess("case30", outages=tmp_path / "list.con").outages.set_index("name")
    assert set(found.status) == {"nose"}
    assert found.branch.dropna().to_dict() == {"BARE": 38}
