"""What the records of a PSS/E file mean."""

import numpy as np
import pandas as pd
import pytest
from grids import DATA

import vscopf_helpers as vh
from vscopf_helpers.formats.psse.reading import read_raw
from vscopf_helpers.grid.network import Network
from vscopf_helpers.stability.power_flow import power_flow

RAW = (DATA / "plant.raw").read_text()
SECTIONS = (
    "bus load shunt unit line transformer area lcc vsc table multi groups zone transfer owner "
    "facts switched gne motor"
).split()
GRID = {
    "bus": "1,'A',230,3\n2,'B',230,2\n3,'C',230,1\n4,'D',115,1",
    "load": "3,'1',1,1,1,100,40\n4,'1',1,1,1,20,5",
    "unit": "1,'1'\n2,'1',50,0,999,-999,1.02",
    "line": "1,3,'1',0.01,0.2\n2,3,'1',0.01,0.1\n3,4,'1',0,0.05",
}


@pytest.fixture
def load(tmp_path):
    """Four buses in revision 33, with the given sections replaced."""

    def load(**changes):
        sections = "".join(f"{(GRID | changes).get(key, '')}\n0\n" for key in SECTIONS)
        (tmp_path / "grid.raw").write_text(f"0,100,33\n\n\n{sections}Q\n")
        return vh.load_case(tmp_path / "grid.raw")

    return load


def solved(case, q_limits=False):
    """The voltage magnitudes, and the MVA that units give, by bus."""
    net = Network(case)
    V = power_flow(net, q_limits).V
    given = (net.injection(V) + net.load - net.held) * net.base
    return pd.Series(abs(V), net.buses.index), pd.Series(given, net.buses.index)


@pytest.mark.parametrize(
    "row", list(pd.read_csv(DATA / "raw" / "expected.csv").itertuples()), ids=lambda row: row.file
)
def test_files_with_one_oddity_each(row):
    found = vh.assess(DATA / "raw" / row.file, q_limits=bool(row.q_limits))
    expected = pd.Series({"vm_min": row.vm_min, "loading_margin": row.loading_margin}).dropna()
    assert [getattr(found, key) for key in expected.index] == pytest.approx([*expected], abs=1e-3)


def test_admittances_follow_the_format():
    Y = np.zeros((8, 8), complex)

    def connect(i, j, z, t_i=1, t_j=1, y_i=0, y_j=0):
        ends = np.zeros(8, complex)
        ends[[i, j]] = 1 / t_i, -1 / t_j
        Y[:] += np.outer(ends.conj(), ends) / z
        Y[[i, j], [i, j]] += [y_i, y_j]

    connect(1, 3, 0.01 + 0.08j, y_i=0.05j - 0.05j, y_j=0.05j + 0.001 - 0.02j)
    connect(2, 3, 0.02 + 0.12j, y_i=0.04j, y_j=0.04j)
    connect(4, 5, 0.03 + 0.15j, y_i=0.005j + 0.005 + 0.08j, y_j=0.005j + 0.06j)
    connect(3, 4, (0.004 + 0.12j) / 1.5, 1.02 * np.exp(np.radians(2) * 1j), 0.98, y_i=0.002 - 0.01j)
    connect(3, 7, 0.002 + 0.08j, 0.99)
    connect(5, 7, 0.001 + 0.02j, 1.01)
    connect(6, 7, 0.004 + 0.18j, np.exp(np.radians(-30) * 1j))
    case = vh.load_case(DATA / "plant.raw")
    assert Network(case).Y.toarray() == pytest.approx(Y[1:, 1:], abs=1e-9)
    found = vh.assess(case)
    assert (found.status, found.load_mw) == ("converged", 105)


@pytest.mark.parametrize(
    ("status", "closed"), [(0, [0, 0, 0]), (2, [1, 0, 1]), (3, [1, 1, 0]), (4, [0, 1, 1])]
)
def test_an_open_winding_stays_open(status, closed):
    case = read_raw(RAW.replace("'T2', 1", f"'T2', {status}").encode(), "plant")
    assert list(case.branches.status[-3:]) == closed


def test_names_and_identifiers_are_kept(load):
    bus = GRID["bus"].replace("'D',115,1", "'O'HARE 1/2 ',115,1,7,8")
    case = load(bus=bus, unit="1,' G'\n2", line=GRID["line"].replace("2,3,'1'", "2,3,'B '"))
    assert list(case.buses.loc[4, ["name", "area", "zone"]]) == ["O'HARE 1/2", 7, 8]
    assert list(case.generators.unit_id) == ["G", "1"]
    assert list(case.branches.circuit) == ["1", "B", "1"]


@pytest.mark.parametrize(
    "record",
    [
        "3,4,0,'1',1,1,1,0.001,-0.0024\n0.015,0.036\n1.05\n0.98",
        "3,4,0,'1',2,2,1,0.001,-0.0024\n0.03,0.072,200\n241.5\n112.7",
        "3,4,0,'1',3,3,2,110250,0.00143325\n6e6,0.078,200\n1,241.5\n0.98",
    ],
)
def test_a_transformer_in_each_system_of_units(load, record):
    case = load(transformer=record)
    expected = [0.015 * 0.98**2, 0.036 * 0.98**2, 1.05 / 0.98]
    assert list(case.branches.loc[4, ["r", "x", "tap"]]) == pytest.approx(expected)
    assert list(case.branches.loc[4, ["gs_from", "bs_from"]]) == pytest.approx([0.1, -0.24])


@pytest.mark.parametrize(("angle", "factor"), [(-15, 1.1), (45, 1.4)])
def test_a_correction_table_by_angle(load, angle, factor):
    record = f"3,4,0\n0,0.1\n1,0,{angle},0,0,0,3,0,30,-30,1,0,33,5\n1"
    case = load(transformer=record, table="5,-30,1.2,0,1,30,1.4,0,0")
    assert case.branches.x[4] == pytest.approx(0.1 * factor)


@pytest.mark.parametrize(("zcod", "arms"), [(0, [0.2, 0.1, 0.2]), (1, [0.2, 0.2, 0.1])])
def test_a_correction_on_three_windings(load, zcod, arms):
    record = f"2,3,4{',' * 19}{zcod}\n0,0.2,100,0,0.3,100,0,0.3\n1{',' * 13}1\n1\n1"
    case = load(transformer=record, table="1,0.9,2,1.1,2")
    assert list(case.branches.x[-3:]) == pytest.approx(arms)


def test_loads_are_taken_at_the_stored_voltage(load):
    case = load(bus=GRID["bus"] + ",1,1,1,0.9", load="4,'1',1,1,1,10,5,20,10,100,-50,1,1,0,4,1,1")
    assert list(case.buses.loc[4, ["pd", "qd"]]) == pytest.approx(
        [10 + 18 + 81 - 4, 5 + 9 + 40.5 - 1]
    )
    assert list(case.buses.loc[4, ["pd_embedded", "qd_embedded"]]) == [4, 1]
    assert any("voltage-dependent loads at bus 4" in warning for warning in case.warnings)


@pytest.mark.parametrize(
    ("mode", "expected"),
    [("1,0.8", [-9, 7, 9, 2]), ("2,0.8", [-30, 7, 30, 2]), ("3,-0.8", [-30, -30, -30, 1])],
)
def test_wind_modes(load, mode, expected):
    case = load(unit=f"1\n2,'W',40,7,9,-9{',' * 21}{mode}")
    found = [*case.generators.loc[2, ["qmin", "qg", "qmax"]], case.buses.type[2]]
    assert found == pytest.approx(expected)


def test_a_step_up_transformer_keeps_the_base_case_and_costs_margin(load):
    def unit(xt):
        return f"1\n2,'1',50,0,999,-999,1.02,0,200,0,1,0,{xt},1.05"

    plain, behind = load(unit=unit(0)), load(unit=unit(0.2))
    entered = load(
        bus=GRID["bus"] + "\n5,'T',20,2",
        unit="1\n5,'1',50,0,999,-999,1.02,2",
        transformer="2,5,0\n0,0.1\n1.05\n1",
    )
    assert [*solved(behind)[0][:4]] == pytest.approx([*solved(plain)[0]], abs=1e-6)
    margins = [vh.assess(case).loading_margin for case in (behind, entered, plain)]
    assert margins[0] == pytest.approx(margins[1], abs=1e-5) and margins[0] < margins[2] - 0.1


def test_two_plants_share_a_remote_bus_by_their_percentages(load):
    def unit(bus, percent):
        return f"\n{bus},'1',20,0,999,-999,1.01,3{',' * 8}{percent}"

    case = load(bus=GRID["bus"].replace("115,1", "115,2"), unit="1" + unit(2, 75) + unit(4, 25))
    vm, given = solved(case)
    assert vm[3] == pytest.approx(1.01, abs=1e-6)
    assert given[2].imag == pytest.approx(3 * given[4].imag)
    assert "regulated_bus" not in case.generators


@pytest.mark.parametrize(("set_point", "q"), [(1.4, 10), (0.5, -5)])
def test_a_remote_regulator_stops_at_its_limit(load, set_point, q):
    case = load(unit=f"1\n2,'1',50,0,10,-5,{set_point},3")
    assert solved(case)[1][2].imag == pytest.approx(q)
    assert "as near as they can for bus 3" in case.warnings[-1]


@pytest.mark.parametrize("remote", [1, 2, 99])
def test_a_unit_that_cannot_regulate_the_named_bus_holds_its_own(load, remote):
    case = load(unit=f"1,'1',0,0,99,-99,1.03,3\n2,'1',50,0,999,-999,1.02,{remote}")
    assert list(case.generators.vg) == [1.03, 1.02]
    assert any("regulated bus 99" in warning for warning in case.warnings) == (remote == 99)


def test_remote_regulation_without_a_power_flow_says_so(load):
    case = load(unit="1\n2,'1',50,0,999,-999,1.02,3", load="3,'1',1,1,1,9000,0")
    assert "no power flow was found that puts bus 3" in case.warnings[-1]


@pytest.mark.parametrize("order", ["1,10,102.5", "1,10,-100", "2,10,500"])
def test_a_line_commutated_link(load, order):
    """At 0.5 kA, 200 kV and no overlap, Q / P is the tangent of each converter's angle."""
    bridges = "1,1,20,20,0,0,230\n3,1,18,18,0,0,230,0.5"
    row = load(lcc=f"'L',{order},200\n{bridges.replace('230', '230,0.5', 1)}").extras["dcline"][0]
    q = -102.5 * np.tan(np.radians(20)), -100 * np.tan(np.radians(18))
    assert [*row[:7], row[15]] == pytest.approx([1, 3, 1, 102.5, 100, *q, 2.5])


def test_a_bridge_draws_the_q_of_its_current_wave(load):
    """The fundamental of one valve's current, integrated numerically."""
    E, alpha, X, current = 230 * 0.7, np.radians(15), 20, 0.5
    voltage = 3 * 2**0.5 / np.pi * E * np.cos(alpha) - 3 / np.pi * X * current
    case = load(lcc=f"'L',2,0,500,{voltage}\n1,1,30,5,0,{X},230,0.7\n3,1,18,18,0,0,230,0.5")
    angle = np.linspace(alpha, np.pi / 2, 100_001)
    rise = np.minimum(E / (2**0.5 * X) * (np.cos(alpha) - np.cos(angle)), current)
    fundamental = np.sum(np.diff(rise) * np.exp(1j * (angle[1:] + angle[:-1]) / 2))
    p, q = case.extras["dcline"][0, [3, 5]]
    assert -q / p == pytest.approx(fundamental.imag / fundamental.real, rel=1e-5)


def test_a_voltage_source_link_holds_its_voltage_in_the_base_case(load):
    case = load(vsc="'V',1,0\n3,2,2,-30,0.6,100\n4,1,1,100,1.01,0,0,200")
    assert list(case.extras["dcline"][0, 3:6]) == pytest.approx([30, 29.7, -40])
    assert solved(case)[0][4] == pytest.approx(1.01, abs=1e-6)
    assert list(case.extras) == ["dcline"]


def test_a_multi_terminal_link(load):
    """Bus 3 holds 200 kV; 0.5 kA come from bus 1 and 0.1 kA go to bus 4, each over 10 ohms."""
    orders = {1: 102.5, 3: 200, 4: -19.9}
    converters = [f"{bus},1,20,20,0,0,230,0.5,1,,,,{order}" for bus, order in orders.items()]
    lines = ["'M',3,3,2,1,3", *converters, "1,1", "2,3", "3,4", "1,2,'1',1,10", "2,3,'1',1,10"]
    net = Network(load(multi="\n".join(lines)))
    assert list(net.held.real * 100) == pytest.approx([-102.5, 0, 80, 19.9])


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"facts": "'F',3,0,1"}, "FACTS devices are not modelled"),
        ({"gne": "'G','M',1,3,1,0,0\n0\n0", "motor": "3,'1',1"}, "induction machines, GNE"),
        ({"shunt": "3,'1',1,0,5,'name',7"}, "`fixshunt` field 7"),
        ({"motor": "0\n1,2,3"}, "of no known kind"),
        ({"vsc": "'V',1,0\n3,2,2,-30\n4,2,2,30"}, "without DC line `V`"),
        ({"transformer": f"3,4,0\n0,0.1\n1{',' * 13}6\n1"}, "correction table 6"),
        ({"switched": "3,1,0,1,1.05,0.95,0,100,'',5"}, "stay as saved: 1 switched shunt"),
    ],
)
def test_what_is_left_out_is_named(load, changes, words):
    assert [words in warning for warning in load(**changes).warnings] == [True]


def test_only_the_controls_that_would_act_are_counted(load):
    def winding(cod):
        return f"1,0,0,0,0,0,{cod}"

    def two_windings(circuit, cod, status=1):
        return f"3,4,0,'{circuit}',1,1,1,0,0,2,'',{status}\n0,0.1\n{winding(cod)}\n1"

    second_winding_open = "2,3,4,'1',1,1,1,0,0,2,'',2\n0,0.1,100,0,0.1,100,0,0.1,100"
    transformers = [
        two_windings(1, cod=1),
        two_windings(2, cod=-1),
        two_windings(3, cod=1, status=0),
        two_windings(4, cod=3),
        "\n".join([second_winding_open, winding(1), winding(1), winding(2)]),
    ]
    shunts = ["3,1,0,1", "4,2,0,1", "2,0,0,1", "1,1,0,0"]  # the last two are locked, and out
    units = ["1,'1'", "2,'1',50,0,999,-999,1.0,3", "2,'2',5,0,999,-999,1.0,3,100,0,1,0,0,1,0"]
    case = load(
        transformer="\n".join(transformers), switched="\n".join(shunts), unit="\n".join(units)
    )
    counts = "3 taps, 1 phase shifter, 2 switched shunts, 1 remote regulator"
    assert f"these controls do not act, and stay as saved: {counts}" in case.warnings


def test_what_changes_nothing_needs_no_warning(load):
    idle = {"facts": "'F',3,0,0", "motor": "3,'1',0", "lcc": ""}
    assert load(zone="1,'Z'", owner="1,'O'", area="1,1,0", transfer="1,2", **idle).warnings == []


def stored(case, q_limits=False):
    """The bus records of the four buses, with the solved state of this case."""
    V = power_flow(Network(case), q_limits).V
    return "\n".join(
        f"{record},1,1,1,{abs(v):.5f},{np.angle(v, deg=True):.4f}"
        for record, v in zip(GRID["bus"].split("\n"), V, strict=False)
    )


@pytest.mark.parametrize(("p", "q"), [(30, 10), (2, 0), (0, 5), (20, 5)])
@pytest.mark.parametrize("state", ["flat", "without it", "with it", "of another load"])
def test_a_unit_on_a_type_1_bus_counts_only_if_the_stored_solution_has_it(load, p, q, state):
    def with_load(p, q):
        return stored(load(load=f"3,'1',1,1,1,100,40\n4,'1',1,1,1,{p},{q}"))

    buses = {
        "flat": GRID["bus"],
        "without it": with_load(20, 5),
        "with it": with_load(20 - p, 5 - q),
        "of another load": with_load(-60, -20),
    }
    case = load(bus=buses[state], unit=GRID["unit"] + f"\n4,'1',{p},{q},50,-50")
    assert case.generators.status[3] == (state == "with it")
    assert any("units at type 1 bus 4" in warning for warning in case.warnings)
    assert any("differs" in warning for warning in case.warnings) == (state == "of another load")
    assert "on_load_bus" not in case.generators


@pytest.mark.parametrize("rest", ["", ",3", ",0,100,0,1,0,0.1"], ids=["own", "remote", "step-up"])
def test_equal_limits_fix_a_units_q(load, rest):
    case = load(unit=f"1\n2,'1',50,3,12,12,1.05{rest}")
    assert solved(case)[1][2] == pytest.approx(50 + 12j)
    assert len(case.buses) == 4 and "equal reactive limits" in case.warnings[0]


def test_the_swing_bus_regulates_whatever_its_limits(load):
    assert solved(load(unit="1,'1',0,0,0,0,1.03\n2"))[0][1] == pytest.approx(1.03)


@pytest.mark.parametrize("suffix", [None, ".m", ".json"])
@pytest.mark.parametrize("remote", [0, 3])
def test_a_fixed_unit_does_not_take_over_from_its_neighbour(load, remote, suffix, tmp_path):
    fixed = "\n2,'F',20,0,12,12,0.9"
    case = load(unit=f"1\n2,'1',30,0,99,-99,1.02,{remote}{fixed}")
    if suffix:
        vh.write_case(case, tmp_path / f"written{suffix}")
        case = vh.load_case(tmp_path / f"written{suffix}")
        assert case.generators.vg[3] == case.generators.vg[2]
    assert solved(case)[0][remote or 2] == pytest.approx(1.02)
    margin = vh.assess(case, outages=[("generator", 2)]).outages.loading_margin.item()
    assert margin == pytest.approx(vh.assess(load(unit=f"1{fixed}")).loading_margin, rel=1e-4)


@pytest.mark.parametrize("q_limits", [False, True])
@pytest.mark.parametrize(("target", "most"), [(0, 200), (3, 200), (0, 25)])
def test_a_converter_has_the_q_of_the_stored_state(load, q_limits, target, most):
    """The state is made with a load in the place of the converter, which gives 25 MVAr."""
    unit = "1\n2,'1',50,10,10,-10,1.08"
    entered = load(unit=unit, load=GRID["load"] + "\n4,'2',1,1,1,-20,-25")
    set_point = solved(entered, q_limits)[0][target or 4] + (0.05 if most == 25 else 0)
    vsc = f"'V',1,0\n1,1,2,300,1\n4,2,1,20,{set_point},0,0,0,0,0,1,{most},-200,{target}"
    case = load(bus=stored(entered, q_limits), unit=unit, vsc=vsc)
    assert case.extras["dcline"][0, 6] == pytest.approx(25, abs=1e-3)
    assert not any("differs" in warning for warning in case.warnings)


def test_a_converter_beside_a_unit_gives_what_the_unit_does_not(load):
    entered = load(load=GRID["load"] + "\n2,'2',1,1,1,-20,-25")
    unit = f"1\n2,'1',50,{solved(entered)[1][2].imag},999,-999,1.02"
    case = load(bus=stored(entered), unit=unit, vsc="'V',1,0\n1,1,2,300,1\n2,2,1,20,1.02")
    assert case.extras["dcline"][0, 6] == pytest.approx(25, abs=0.01)
