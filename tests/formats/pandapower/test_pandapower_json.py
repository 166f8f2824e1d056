import json

import pandapower as pp
import pytest
from pandapower.control import ConstControl, ContinuousTapControl

import vscopf_helpers as vh

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")


def signed(module, kind, content, **options):
    return {"_module": module, "_class": kind, "_object": content, **options}


def table(content, **options):
    return signed("pandas.core.frame", "DataFrame", json.dumps(content), **options)


def cell(value):
    return table({"columns": ["a"], "index": [0], "data": [[value]]}, orient="split")


def in_a_net(value):
    return json.dumps(signed("pandapower.auxiliary", "pandapowerNet", {"bus": value}))


RAGGED = {str(k): {str(k): 1} for k in range(2000)}
BAD = {
    "cut": ('{"a": ', "cut off"),
    "list": ("[1]", "no pandapower net"),
    "module": (in_a_net(signed("this", "s", "")), "never executed"),
    "builtin": (in_a_net(signed("builtins", "print", "text")), "never executed"),
    "function": (in_a_net(signed("builtins", "function", "print")), "never executed"),
    "in a cell": (in_a_net(cell(signed("numpy", "ones", 3))), "never executed"),
    "no class": (in_a_net(signed("pandapower.control.run_control", "runpp", 1)), "never executed"),
    "other file": (in_a_net(signed("pandas", "DataFrame", "/a.json")), "another file"),
    "option": (in_a_net(table({}, engine="pyarrow")), "unknown option"),
    "wide text": (in_a_net(table({}, dtype={"a": "U999999999"})), "unknown data type"),
    "ragged": (in_a_net(table(RAGGED)), "differ in length"),
    "ragged and old": (json.dumps({"bus": RAGGED}), "differ in length"),
    "deep": ("[" * 100_000, "nested too deeply"),
    "deep table": (in_a_net(signed("pandas", "Series", '{"a":' * 100_000)), "nested too deeply"),
    "digits": ("1" * 10_000, "digits"),
    "no table": (in_a_net(3), "pandapower cannot"),
}


@pytest.mark.parametrize("fault", BAD)
def test_bad_json(fault, tmp_path):
    text, cause = BAD[fault]
    (path := tmp_path / "net.json").write_text(text)
    with pytest.raises(vh.InputError, match=cause):
        vh.load_case(path)


def test_pandapowers_own_controllers_are_read_and_named(tmp_path):
    net = pp.create_empty_network()
    high, low = pp.create_bus(net, 110), pp.create_bus(net, 20)
    pp.create_ext_grid(net, high)
    ContinuousTapControl(net, pp.create_transformer(net, high, low, "25 MVA 110/20 kV"), 1.0)
    ConstControl(net, "load", "p_mw", [pp.create_load(net, low, 5)])
    pp.to_json(net, path := tmp_path / "net.json")
    (warning,) = vh.load_case(path).warnings
    assert "controllers do not run" in warning
    assert warning.endswith("as saved: 1 ContinuousTapControl, 1 ConstControl")


@pytest.mark.parametrize("layout", ["columns", "tables", "wrapped"])
def test_files_of_pandapower_1(layout, tmp_path):
    """In kW, with generation negative."""
    on = {"name": None, "in_service": True}
    unit = on | {"bus": 1, "scaling": 1.0, "sn_kva": None, "type": None}
    line = {"from_bus": 0, "to_bus": 1, "length_km": 1.0, "r_ohm_per_km": 0.0, "parallel": 1}
    line |= {"x_ohm_per_km": 24.2, "c_nf_per_km": 0.0, "imax_ka": 1.0, "df": 1.0, "type": None}
    tables = {
        "bus": [on | {"vn_kv": 110.0, "type": "b", "zone": None}] * 2,
        "ext_grid": [on | {"bus": 0, "vm_pu": 1.05, "va_degree": 0.0}],
        "line": [on | line | {"std_type": None}],
        "load": [unit | {"p_kw": 110e3, "q_kvar": 40e3}],
        "sgen": [unit | {"p_kw": -10e3, "q_kvar": 0.0}],
        "gen": [unit | {"p_kw": -1e3, "vm_pu": 1.0, "in_service": False}],
    }
    content = {"version": 1.4, "f_hz": 50.0, "name": "", "sn_kva": 1e3}
    for name, rows in tables.items():
        columns = {key: {k: row[key] for k, row in enumerate(rows)} for key in rows[0]}
        content[name] = columns if layout == "columns" else table(columns, orient="columns")
    if layout == "wrapped":
        content = signed("pandapower.auxiliary", "pandapowerNet", json.dumps(content))
    (path := tmp_path / "old.json").write_text(json.dumps(content))
    found = vh.assess(path)
    assert (found.vm_min, found.loading_margin) == pytest.approx((0.9436, 1.8661), abs=1e-3)
    assert not found.warnings
