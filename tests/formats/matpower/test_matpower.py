import re

import numpy as np
import pytest
from grids import DATA, random_grid
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

import vscopf_helpers as vh
from vscopf_helpers.formats import reading
from vscopf_helpers.formats.library import case_files
from vscopf_helpers.formats.matpower.reading import read_m
from vscopf_helpers.formats.matpower.writing import m_text

CLEAN = (DATA / "awkward.m").read_text()
SPELLINGS = {
    "commas": lambda t: re.sub(r"(?<=[\df])\t(?=[-\dI])", ", ", t),
    "spaces": lambda t: t.replace("\t", "   "),
    "no semicolons": lambda t: re.sub(r"(?m);$", "", t),
    "continuation": lambda t: re.sub(r"(?m)^(\s+\d+,?\s)", r"\1 ... it's [more\n", t),
    "block comment": lambda t: t + "\n%{\nmpc.baseMVA = 1;\n%{\n%}\nmpc.bus = [];\n%}\n",
    "row comments": lambda t: t.replace(";\n", "; % Zürich's ]; 50%\n"),
    "unknown fields": lambda t: (
        t + "mpc.note = 'a;b % c';\nmpc.x.y = {1, 'it''s'};\nmpc.f = g(1);\n"
    ),
    "extra columns": lambda t: re.sub(r"\b360(?=;|$)(?<!-360)", "360 1.5 2", t, flags=re.M),
    "arithmetic": lambda t: t.replace("baseMVA = 100", "baseMVA = (2^3 + 2) * 30 / 3"),
    "other struct": lambda t: t.replace("mpc", "grid"),
}
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]


def read(text):
    return read_m(text.encode(), "test")


@given(
    st.integers(0, 1000),
    st.sets(st.sampled_from(list(SPELLINGS))),
    st.sampled_from(ENCODINGS),
    st.sampled_from(["\n", "\r\n", "\r"]),
)
def test_a_generated_case_survives_any_spelling(seed, spellings, encoding, newline):
    case = random_grid(seed)
    case.generators.loc[1, ["qmin", "qmax"]] = -np.inf, np.inf
    text, _ = m_text(case, "generated")
    for name, respell in SPELLINGS.items():
        text = respell(text) if name in spellings else text
    assert read_m(text.replace("\n", newline).encode(encoding), "t").checksum() == case.checksum()


@settings(max_examples=400)
@given(
    st.integers(0, len(CLEAN)),
    st.sampled_from([0, 1, 2, 5, 40, 9999]),
    st.text("0123456789 \n\t;,.-+*/^()[]{}'%=:eE\0é", max_size=4)
    | st.sampled_from(["NaN", "Inf", "1e999", "...", "\nend\n", "\nif 1\n", "\nmpc.bus = 3;\n"]),
)
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_damaged_case_gives_a_result_or_our_own_error(position, removed, inserted):
    try:
        found = vh.assess(read(CLEAN[:position] + inserted + CLEAN[position + removed :]))
    except vh.InputError as error:
        assert "\n" not in str(error)
    else:
        assert found.status in ("converged", "not_converged")


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("\t1003\t1\t90\t30", "\t1003\t1\t90", "line 9: a row has 12 values, the others 13"),
        ("\t1003\t1\t90", "\t1003\t1\tNaN", "line 9, bus row 3: pd is NaN"),
        ("\t1003\t1\t90", "\t1003\t1\t9O", "line 9: '9O' is not a number"),
        ("\t1003\t1\t90", "\t7\t1\t90", "line 9, bus row 3: duplicate bus number 7"),
        ("\t7\t12\t0.015", "\t7\t13\t0.015", "line 23, branch row 3: unknown bus 13"),
        ("mpc.gencost", "mpc = scale_load(2, mpc);\nmpc.gencost", "line 30: cannot interpret"),
        ("mpc.gencost", "mpc.bus(mpc.bus(:,2) == 1, 3) = 0;\nmpc.gencost", "line 30: cannot"),
        ("mpc.gencost", "mpc.branch(3, :) = [];\nmpc.gencost", "line 30: cannot"),
        ("mpc.gencost", "for k = 1:2\nend\nmpc.gencost", "line 30: cannot"),
        ("mpc.gencost", "x = 2^3^2;\nmpc.gencost", "line 30: cannot"),
        (CLEAN[900:], "", "cut off"),
        (CLEAN, " \n", "the file is empty"),
    ],
    ids=lambda text: text[:25],
)
def test_bad_files_name_the_place_and_the_cause(tmp_path, old, new, cause):
    (path := tmp_path / "mé grid.m").write_text(CLEAN.replace(old, new))
    with pytest.raises(vh.InputError, match=f"^mé grid.m: .*{re.escape(cause)}"):
        vh.load_case(path)


def test_code_after_the_tables_is_followed():
    case = read(
        CLEAN + "define_constants;\nk = 0.5; mpc.bus(2:3, [PD QD]) = mpc.bus(2:3, [PD, QD]) .* k;\n"
        "if 0\n mpc.baseMVA = find(1);\nelse\n mpc.gen(end, GEN_STATUS) = 1;\nend\n"
        "mpc.gen(1, [PG QG]) = [1 - 3, -2^2];\nreturn\nmpc.baseMVA = 1;"
    )
    assert list(case.buses.pd[:4]) == [0, 10, 45, 60] and case.base_mva == 100
    assert case.generators.status[4] == 1 and list(case.generators.loc[1, ["pg", "qg"]]) == [-2, -4]


def test_every_small_matpower_case_loads():
    small = [
        p for name, p in case_files().items() if "pglib" not in name and p.stat().st_size < 2e5
    ]
    assert len(small) > 50
    assert all(vh.load_case(path).buses.pd.abs().max() < 1e5 for path in small)


def test_mat_files_and_dicts(tmp_path):
    case = vh.load_case("case9")
    tables = {"bus": case.buses.reset_index(), "gen": case.generators, "branch": case.branches}
    fields = {"baseMVA": 100, "gencost": case.costs} | {k: t.to_numpy() for k, t in tables.items()}
    savemat(path := tmp_path / "nine.mat", {"mpc": fields})
    assert vh.load_case(path).checksum() == vh.load_case(fields).checksum() == case.checksum()
    path.write_bytes(path.read_bytes()[:300])
    with pytest.raises(vh.InputError, match="cut off"):
        vh.load_case(path)


def test_large_files_and_programs_are_refused(tmp_path, monkeypatch):
    (program := tmp_path / "case.py").write_text("raise SystemExit")
    with pytest.raises(vh.InputError, match=r"cannot read \.py"):
        vh.load_case(program)
    monkeypatch.setattr(reading, "MAX_FILE_MB", 0.001)
    with pytest.raises(vh.InputError, match="the limit is"):
        vh.load_case("case9")


@pytest.mark.parametrize(
    ("addition", "named"),
    [
        ("mpc.genfuel = {'ng'}; mpc.areas = [1 7]; mpc.f = 1; mpc.order.state = 'e';", []),
        ("mpc.storage = []; mpc.dcline = []; mpc.branch_names = {'a'};", []),
        ("mpc.dcline = [40 7 1 10 9 0 0 1 1 0 10 0 0 0 0 1 0];", []),
        ("mpc.dcline = [40 7 1 10];", ["unreadable DC lines"]),
        ("mpc.dcline = load('lines');", ["unreadable DC lines"]),
        ("mpc.dcline = {'a'};", ["unreadable DC lines"]),
        ("mpc.svc = 1; mpc.dclinecost = 1; mpc.my.x = g(1);", ["`dclinecost`", "`svc`, `my`"]),
        ("mpc.if.map = 1; mpc.busdc = 1;", ["DC grids (`busdc`), interface limits (`if`)"]),
        ("mpc.gen = ([mpc.gen mpc.gen mpc.gen]);", ["`gen` beyond column 25"]),
    ],
)
def test_what_may_matter_is_named_and_nothing_else(addition, named):
    warnings = read(CLEAN + addition).warnings
    assert len(warnings) == len(named)
    assert all(name in warning for name, warning in zip(named, warnings, strict=True))


@pytest.mark.parametrize("version", ["", "mpc.version = '1';"])
def test_the_flows_of_a_solved_version_1_case_are_no_angle_limits(version):
    solved = CLEAN.replace("mpc.version = '2';", version).replace("-360\t360", "1 2 -1 -2")
    assert read(solved).checksum() == read(CLEAN).checksum()
