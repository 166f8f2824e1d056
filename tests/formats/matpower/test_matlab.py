"""The MATLAB readers on their own: random programs, damaged files and files that ask too much."""

import struct
import zlib
from io import BytesIO

import numpy as np
import pytest
from grids import DATA
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat
from scipy.sparse import csc_array

from vscopf_helpers import InputError, load_case
from vscopf_helpers.formats.matpower import mat_file, matlab_scope
from vscopf_helpers.formats.matpower.mat_file import read_variables
from vscopf_helpers.formats.matpower.matlab import read_fields
from vscopf_helpers.formats.matpower.reading import read_mat

BLANKS = " " * 200_000
WORDS = (
    """a mpc.x a( mpc.x( ( ) [ ] { } , ; : = 1 2 0 .5 1e999 NaN end if else + - * / ^ .* ./ ' "
    '' % ... sqrt( function return pi idx_bus ~ . _ é""".split()
    + [" ", "\n", "\0", "%{\n"]
)


def x_of(program):
    return read_fields(program, {"x"})[0]["x"]


def doubled(times):
    return "a = [1 1];" + "a = ([a a]);" * times


@pytest.mark.parametrize(
    "program",
    [
        doubled(40),
        doubled(16) + "mpc.other = a(a, a);",
        doubled(16) + "a(a, a) = 2;",
        doubled(18) + "".join(f"mpc.copy{k} = a;" for k in range(2000)),
        doubled(18) + "b = ([" + "a " * 900 + "]);",
        "a = 1; a = a(1:0, :);" + "a = ([a a]);" * 60 + "b = a(:, :);",
        "\n" * 5_000_000,
    ],
    ids=["doubled", "read a(a,a)", "set a(a,a)", "copies", "joined", "empty and wide", "lines"],
)
def test_too_much_work_is_refused(program):
    with pytest.raises(InputError, match="too large"):
        read_fields(program, set())


@pytest.mark.parametrize(
    "program",
    [
        f"mpc.x{BLANKS}={BLANKS}2{BLANKS}*{BLANKS}3;",
        f"mpc.x = [2*3{BLANKS}1]; mpc.x = mpc.x(1,{BLANKS}1);",
        f"function{BLANKS}x\nx = 6;",
        "if 1\n" * 100_000 + "mpc.x = 6;" + "end\n" * 100_000,
    ],
    ids=["expression", "matrix", "function", "nested"],
)
def test_long_statements_are_followed(program):
    assert x_of(program) == 6


def test_setting_an_element_does_not_cost_the_whole_matrix(monkeypatch):
    monkeypatch.setattr(matlab_scope, "MAX_WORK", 1_000_000)
    edits = "".join(f"a(1, {k}) = {k};" for k in range(1, 1001))
    assert x_of(doubled(14) + edits + "mpc.x = a;")[0, :1001].tolist() == [*range(1, 1001), 1]


@pytest.mark.parametrize(
    ("program", "expected"),
    [
        ("a = [1 2]; mpc.x = a; a(1, 1) = 9;", [[1, 2]]),
        ("mpc.x = [1 2]; mpc.x(:, [2 1]) = mpc.x;", [[2, 1]]),
        ("a = [1 2 3]; n = 2.5; mpc.x = a(1, 1:n);", [[1, 2]]),
        ("a = [5 6 7 8]; k = [1 2; 3 4]; mpc.x = a(1, k);", [[5, 7, 6, 8]]),
        ("a = []; mpc.x = 1; if a, mpc.x = 2; end", [[1]]),
        ("mpc.x = 1; if 0, if 0, else, mpc.x = 2; end, end", [[1]]),
    ],
)
def test_programs_mean_what_they_do_in_matlab(program, expected):
    assert x_of(program).tolist() == expected


@given(st.lists(st.tuples(*[st.integers(1, 3)] * 4, st.sampled_from("+-*"), st.integers(-9, 9))))
def test_random_edits_agree_with_numpy(edits):
    program, expected = "mpc.x = [1 2 3; 4 5 6; 7 8 9];", np.arange(1.0, 10).reshape(3, 3)
    for i, j, k, n, sign, number in edits:
        program += f"mpc.x({i}:end, {j}) = mpc.x({k}, {n}) {sign} {number};"
        operation = {"+": np.add, "-": np.subtract, "*": np.multiply}[sign]
        expected[i - 1 :, j - 1] = operation(expected[k - 1, n - 1], number)
    assert (x_of(program) == expected).all()


@given(st.lists(st.text("a '\"%#;,.[]{}()=é"), min_size=1, max_size=3), st.sampled_from("'\""))
def test_any_quoted_text_is_read_back(texts, quote):
    cells = " ".join(quote + text.replace(quote, 2 * quote) + quote for text in texts)
    assert x_of(f"mpc.x = {{{cells}}}; % it's") == [texts]


@settings(max_examples=400)
@given(st.sampled_from(["", "mpc.x = ", "mpc.x = a(", "a("]), st.lists(st.sampled_from(WORDS)))
def test_any_program_gives_values_or_our_own_error(start, words):
    try:
        fields, _ = read_fields("a = [1 2; 2 1];\n" + start + "".join(words), {"x"})
    except InputError as error:
        assert str(error).startswith("line ")
    else:
        assert all(isinstance(v, np.ndarray | str | list | None) for v in fields.values())


def saved(value, **options):
    savemat(buffer := BytesIO(), {"v": value}, **options)
    return buffer.getvalue()


MIXED = {
    "table": np.arange(6, dtype="i2").reshape(2, 3),
    "cells": np.array([["coal", 1.5], ["é", "b"]], dtype=object),
    "padded": ["coal", "ng"],
    "inner": {"text": "Ω"},
    "sparse": csc_array([[0, 1.5, 0], [2, 0, 0]]),
    "pages": np.full((1, 1, 2), "a", dtype=object),
    "structs": np.zeros((1, 2), dtype=[("x", float)]),
}


@pytest.mark.parametrize("compressed", [False, True])
def test_a_mat_file_gives_what_was_saved(compressed):
    found = read_variables(saved(MIXED, do_compression=compressed))["v"]
    assert found.pop("table").tolist() == [[0, 1, 2], [3, 4, 5]]
    assert found.pop("sparse").tolist() == [[0, 1.5, 0], [2, 0, 0]]
    assert found == {
        "pages": None,
        "structs": None,
        "cells": [["coal", 1.5], ["é", "b"]],
        "padded": [["coal"], ["ng"]],
        "inner": {"text": "Ω"},
    }


@settings(max_examples=300)
@given(st.lists(st.tuples(st.integers(124, len(saved(MIXED)) - 1), st.integers(0, 255))))
def test_a_damaged_mat_file_gives_values_or_our_own_error(changes):
    data = bytearray(saved(MIXED))
    for position, byte in changes:
        data[position] = byte
    try:
        found = read_variables(bytes(data))
    except InputError as error:
        assert "\n" not in str(error)
    else:
        assert all(isinstance(v, np.ndarray | str | list | dict | None) for v in found.values())


@pytest.mark.parametrize("version", [4, 6, 7])
def test_octaves_files_give_what_was_saved(version):
    case = load_case(DATA / "octave" / f"v{version}.mat")
    assert case.checksum() == load_case(DATA / "octave" / "two_bus.m").checksum()
    assert case.costs.tolist() == [[2, 0, 0, 3, 0.01, 10, 0]]
    if version > 4:
        assert case.buses.name.tolist() == ["é", "ab"]
        notes = case.extras["notes"][0]
        assert notes[0] == [["a"], ["b"], ["c"]]
        assert notes[1].tolist() == [[1, 0]]


def test_a_sparse_matrix_is_not_filled_in_without_limit():
    fields = read_variables((DATA / "octave" / "v7.mat").read_bytes())["mpc"]
    tables = {key: fields[key] for key in ("baseMVA", "bus", "gen", "branch", "gencost")}
    huge = csc_array((2**31 - 1, 1000))
    assert read_mat(saved(tables | {"dg": huge}), "solved").costs is not None
    with pytest.raises(InputError, match=r"`gencost` .* too large"):
        read_mat(saved(tables | {"gencost": huge}), "huge")


def test_costs_that_are_no_table_are_not_dropped():
    fields = read_variables((DATA / "octave" / "v4.mat").read_bytes())
    with pytest.raises(InputError, match="`gencost` is not a table"):
        read_mat(saved(fields | {"gencost": np.ones((1, 7, 2))}), "pages")


def test_a_mat_file_may_not_unpack_without_limit(monkeypatch):
    monkeypatch.setattr(mat_file, "MAX_UNPACKED_MB", 1)
    data = saved(np.zeros(100_000), do_compression=True)
    assert read_variables(data)["v"].size == 100_000
    with pytest.raises(InputError, match="too large"):
        read_variables(data + data[128:])


def empty_cells(size, depth):
    """A file of nested cell arrays that claim `size` rows and columns, and hold nothing."""
    body = b""
    for _ in range(depth):
        body = struct.pack("<8I2H4s", 6, 8, 1, 0, 5, 8, size, size, 1, 1, b"v") + body
        body = struct.pack("<II", 14, len(body)) + body
    body = zlib.compress(body)
    return saved(1)[:128] + struct.pack("<II", 15, len(body)) + body


def test_a_cell_array_is_not_taken_at_its_word():
    assert str(read_variables(empty_cells(1, depth=5000))["v"]).strip("[]") == "None"
    with pytest.raises(InputError, match="damaged"):
        read_variables(empty_cells(2**31 - 1, depth=1))
