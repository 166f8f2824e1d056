import numpy as np
import pytest
from grids import two_bus

import vscopf_helpers as vh


def reread(case, tmp_path):
    vh.write_case(case, path := tmp_path / "grid.m")
    return vh.load_case(path)


def test_a_stored_state_that_we_do_not_find_is_named(tmp_path):
    case = vh.solve("case30", None).case
    assert reread(case, tmp_path).warnings == []
    case.buses.loc[19, "vm"] += 0.02
    assert "0.0200 p.u., at bus 19" in reread(case, tmp_path).warnings[0]


def test_each_of_two_joined_buses_is_compared(tmp_path):
    case = two_bus(r=0, x=0)
    case.buses.loc[2, "vm"] = 0.98
    assert "0.0200 p.u., at bus 2" in reread(case, tmp_path).warnings[0]


def test_reactive_limits_explain_a_stored_state(tmp_path):
    case = vh.load_case("case14").scaled(1.5)
    limited = vh.assess(case, q_limits=True).buses.vm_pu
    assert abs(limited - vh.assess(case).buses.vm_pu).max() > 0.05
    case.buses["vm"] = limited
    assert reread(case, tmp_path).warnings == []


@pytest.mark.parametrize("load", [50, 150, 157])
def test_a_stored_low_voltage_solution_gives_way(load):
    """V^4 + (2 (r P + x Q) - 1) V^2 + |z S|^2 = 0"""
    case, z, S = two_bus(load, 0.4 * load), 0.02 + 0.2j, load / 100 * (1 + 0.4j)
    low, high = np.sqrt(np.sort(np.roots([1, 2 * (z * np.conj(S)).real - 1, abs(z * S) ** 2])))
    case.buses.loc[2, ["vm", "va"]] = low, -np.angle(low + z * np.conj(S) / low, deg=True)
    assert vh.assess(case).vm_min == pytest.approx(high)


def test_a_built_in_case_that_stands_in_for_a_file_says_so(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    case = vh.load_case("case9.m")
    assert str(tmp_path) in case.warnings[0] and "built-in" in case.warnings[0]
    assert "a built-in case" in vh.load_case("case9")._repr_html_()
    vh.write_case(case, "case9.m")
    own = vh.load_case("case9.m")
    assert not own.warnings and f"from {tmp_path / 'case9.m'}" in own._repr_html_()


def test_a_missing_file_names_the_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.con").write_text("SINGLE UNIT IN SUBSYSTEM A\nEND\n")
    for case, options in [
        ("mine.m", {}),
        ("case9", {"outages": "b.csv"}),
        ("case9", {"outages": "a.con"}),
        ("case9", {"outages": "a.con", "subsystems": "b.sub"}),
    ]:
        with pytest.raises(vh.InputError) as error:
            vh.assess(case, **options)
        assert f"looked in {tmp_path}" in str(error.value)
