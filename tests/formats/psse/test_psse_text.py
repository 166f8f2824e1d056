"""The forms that a PSS/E file comes in, and damaged ones."""

import json
import random
import re
from itertools import product

import pytest
from grids import DATA

import vscopf_helpers as vh
from vscopf_helpers.formats.psse.reading import read_raw

RAW = (DATA / "plant.raw").read_text()
RATES = "90,95,99" + ",0" * 9


def grid(revision, stated=True):
    """One grid, with a value in each field whose place depends on the revision."""

    def since(first, new, old=""):
        return new if revision >= first else old

    def section(*lines):
        return "".join(f"{line}\n" for line in lines if line) + "0\n"

    rates = since(34, RATES, "90,95,99")
    switched = section(
        since(35, "2,'1',0,0,1,1.1,0.9,0,0", since(32, "2,0,0,1,1.1,0.9,0", "2,0,1.1,0.9,0"))
        + f",100,'',6{since(36, ',N')},1,6"
    )
    return "".join(
        [
            since(35, "@!IC,SBASE,REV\n"),
            f"0,100{f',{revision},0,0,60' if stated else ''}\n0\nQ\n",
            since(35, section("GENERAL, THRSHZ=0.0001", 'RATING, 1, "A", "B"')),
            section(
                since(31, "1,'A',230,3,4,5,1,1.02,0", "1,'A',230,3,0,0,4,5,1.02,0,1"),
                since(31, "2,'B',115,1,4,5,1,0.99,-3", "2,'B',115,1,1,8,4,5,0.99,-3,1"),
            ),
            section("2,'1',1,1,1,60,20"),
            since(31, section("2,'1',1,1,8")),
            since(36, section()),
            section(f"1,'1',60,9,70,-70,1.02,0,{since(35, '0,')}120,0,1,0,0,1,1,100,80,5"),
            since(36, section()),
            section(f"1,-2,'1',0.01,0.2,0.03,{since(34, repr('L') + ',')}{rates},0,0,0,0.02,1"),
            since(34, section()),
            section(
                "1,2,0,'2',1,1,1,0,0,2,'T',1",
                "0,0.1,100",
                f"1.05,0,0,{rates},0,0,{since(35, '0,')}1.1,0.9,1.1,0.9,33,1,0,0",
                "1,0",
            ),
            section() * 3,
            since(31, "", switched),
            section(since(34, "1,0.9,0.5,0,1,1,0\n1.1,1.5,0,0,0,0", "1,0.9,0.5,1,1,1.1,1.5")),
            section() * 6,
            since(31, switched),
            "Q\n",
        ]
    )


REVISION_26 = grid(30, False).replace("90,95,99,0,0,0,0.02,1", "90,95,99,,,0.0,0.0,0.0,0.02,1")


def table(fields, *rows):
    return {"fields": fields.split(), "data": list(rows)}


RAWX = {
    "caseid": table("ic sbase rev", 0, 100, 35),
    "newton": table("itmxn", 20),
    "bus": table(
        "ibus baskv ide area zone vm va", [1, 230, 3, 4, 5, 1.02, None], [2, 115, 1, 4, 5, 0.99, -3]
    ),
    "load": table("ql pl ibus", [20, 60, 2]),
    "fixshunt": table("ibus gl bl", [2, 1, 8]),
    "generator": table("ibus pg qg qt qb vs mbase pt pb", [1, 60, 9, 70, -70, 1.02, 120, 80, 5]),
    "acline": table(
        "ibus jbus rpu xpu bpu rate1 rate2 rate3 bj", [1, 2, 0.01, 0.2, 0.03, 90, 95, 99, 0.02]
    ),
    "transformer": table(
        "ibus jbus x1_2 windv1 wdg1rate1 wdg1rate2 wdg1rate3 tab1", [1, 2, 0.1, 1.05, 90, 95, 99, 1]
    ),
    "impcor": table("itable tap refact imfact", [1, 0.9, 0.5, 0], [1, 1, 1, 0], [1, 1.1, 1.5, 0]),
    "swshunt": table("ibus modsw binit", [2, 0, 6]),
}


def rawx(**changes):
    return json.dumps({"network": RAWX | changes})


def read(text):
    return read_raw(text.encode(), "grid")


@pytest.mark.parametrize("stated", [True, False])
@pytest.mark.parametrize("revision", range(30, 37))
def test_every_revision_gives_the_same_case(revision, stated):
    case = read(grid(revision, stated))
    assert (case.checksum(), case.warnings) == (read(rawx()).checksum(), [])
    assert case.branches.x[2] == pytest.approx(0.125)


def test_rawx_is_found_by_its_suffix_and_names_what_is_unknown(tmp_path):
    extra = {"load": table("ibus pl boost idle", [2, 60, 3, 0]), "ponies": table("ibus", [2])}
    (tmp_path / "a.rawx").write_text(rawx(**extra))
    assert (
        vh.load_case(tmp_path / "a.rawx")
        .warnings[-1]
        .endswith("no known kind: `load` boost, `ponies`")
    )


@pytest.mark.parametrize(
    ("pattern", "replacement"),
    [(" /.*", ""), ("/ END.*", "/ END OF BUS DATA"), (",", " "), (", ", "\t"), ("Q\n", ""),
     ("'", '"'), ("\n0 /", "\n\n@! note\n0 /"), ("0.12,", "1.2D-1,")],
)  # fmt: skip
def test_spelling_does_not_matter(pattern, replacement):
    case, plain = read(re.sub(pattern, replacement, RAW)), read(RAW)
    assert (case.checksum(), case.warnings) == (plain.checksum(), plain.warnings)


@pytest.mark.parametrize(
    "name",
    ["O'HARE", "10' DROP   ", "FARMERS'  ", "KINGS'", "'T ZAND", "A'1", "L'ÉTANG", "O'HARE, IL",
     "R 'N' R", "D'A/B'C", "A, B / C", " "],
)  # fmt: skip
@pytest.mark.parametrize("separator", [",", " , ", " "])
def test_an_apostrophe_in_a_name(name, separator):
    plain = grid(35)
    named = "'B'" if separator == " " else "'[BL]'"  # the bus, and the line
    case = read(re.sub(named, f"'{name}'", plain.replace(",", separator)))
    assert (case.checksum(), case.buses.name[2]) == (read(plain).checksum(), name.strip())


@pytest.mark.parametrize("rest", [",1.1,1.5", "\n1.1,1.5", "\n2,6", "\n1.1,1.5,0\n1.2,3"])
def test_a_correction_table_may_stop_anywhere_in_its_last_point(rest):
    ends = ["", ",0", ",0,0", ",0,0,0", ",0,0,0,0", ",0\n0.0,0.0", ",0\n0.0"]
    next_tables = ["", "\n2,0.9,1.1,0,1.1,0.9,0", "\n2,-30,2,0,30,2,0,0,0"]
    for end, next_table in product(ends, next_tables):
        case = read(grid(35).replace("\n1.1,1.5,0,0,0,0", rest + end + next_table))
        assert case.branches.x[2] == pytest.approx(0.125)
        assert (case.buses.bs[2], case.warnings) == (14, [])


def test_a_line_that_starts_with_a_whole_angle_is_no_new_table():
    text = grid(35).replace("0.9,0.5,0,1,1,0\n1.1,1.5,0,0,0,0", "-20,2,0,-10,1,0\n10,2,0,20,3,0,0")
    assert read(text).branches.x[2] == pytest.approx(0.15)


def test_a_later_revision_may_keep_real_factors():
    text = grid(35).replace("1,0.9,0.5,0,1,1,0\n1.1,1.5,0,0,0,0", "1,0.9,0.5,1,1,1.1,1.5,0,0")
    assert read(text).branches.x[2] == pytest.approx(0.125)


@pytest.mark.parametrize(("revision", "ratings"), [(34, RATES), (36, "'SET'")])
@pytest.mark.parametrize("status", [0, 1])
def test_a_switch_is_the_last_branch(revision, ratings, status):
    switch = f"1,2,'S',0.0001,{ratings},{status},1,1,2,'CB'"
    case = read(grid(revision).replace("0.02,1\n0\n", f"0.02,1\n0\n{switch}\n"))
    assert list(case.branches.loc[3, ["circuit", "x", "status"]]) == ["S", 0.0001, status]


def test_a_cut_off_file_is_refused_unless_nothing_is_lost():
    whole = read(RAW).checksum()
    for length in range(1, len(RAW), 7):
        try:
            assert read(RAW[:length]).checksum() == whole
        except vh.InputError:
            assert length < RAW.index("END OF SWITCHED SHUNT")


def test_an_early_end_without_comments_or_q_is_a_warning():
    assert "may be cut off" in read(grid(33).split("0\n0\n0\n0\n")[0] + "0\n0\n").warnings[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (RAW[:900], "cut off"),
        ("@! only a comment", "cut off"),
        (RAW.replace("0.02, 0.12", "0.02, abc"), "line 23: XPU is `abc`"),
        (RAW.replace("112.7", "nan"), "line 29: WINDV2"),
        (RAW.replace("6,'1', 1, 2", "9,'1', 1, 2"), "line 14: IBUS names unknown bus 9"),
        (RAW.replace("60.0, -60.0", "-60.0, 60.0"), "line 20.*qmin"),
        (RAW.replace(" 33, 0, 0, 60", " 29, 0, 0, 60"), "revisions 30 to 36"),
        ("0,100 / PSS/E-26\n" + RAW.split("\n", 1)[1], "revisions 30 to 36"),
        ((DATA / "raw" / "revision23.raw").read_text(), "revision 23 .*revisions 30 to 36"),
        (REVISION_26, "revision 26 .*revisions 30 to 36"),
        (grid(35).replace("1.1,1.5,0,0,0,0", "1.1,1.5,0\n" * 300), "more than 200 points"),
        (grid(35).replace("1.1,1.5,0,0,0,0", "0.95,1.5"), "in rising order"),
        (RAW + " " * 200_000 + "1", "more than 5000 characters"),
        (RAW.replace("'HUB'", "1," * 300), "line 6 has more than 200 fields"),
        (RAW + "\n" * 2_000_000, "too large"),
        ('{"network":' + "[" * 100_000, "nested too deeply"),
        ('{"network":' + "[" * 2_000_000, "too large"),
        (rawx()[:300], "cut off"),
        (rawx(load=table("ibus pl", [2, [1]])), "`load` row 1: PL"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_files(text, cause):
    with pytest.raises(vh.InputError, match=cause):
        read(text)


DC = RAW.replace(
    "0 / END OF TWO-TERMINAL DC DATA, BEGIN VOLTAGE SOURCE CONVERTER DATA\n",
    "'L',1,5,20,200,0,2\n1,1,20,5,0.1,9,230,0.7,1,1.5\n3,1,20,18,0.1,9,230,0.7\n0\n"
    "'V',1,1\n4,2,2,-10,0.9,100,0.1\n5,1,1,100,1.01,0,0,200,0,0,1,50,-50,4\n",
).replace(
    "0 / END OF MULTI-TERMINAL",
    "'M',2,2,1,1,3\n1,1,20,5,0,9,230,0.7,1,,,,10\n3,1,20,5,0,9,230,0.7,1,,,,200\n"
    "1,1,1,1,'D',0,0\n2,3\n1,2,'1',1,10\n0 / END OF MULTI-TERMINAL",
).replace("1.02, 0, 120.0, 0.0, 0.2, 0.0, 0.0", "1.02, 3, 120.0, 0.0, 0.2, 0.0, 0.1")  # fmt: skip
TOKENS = "0 1 2 3 -1 0.5 1e-300 1e11 -1e11 1e308 inf nan x ' \" , / Q [] {} null \n \n0\n".split(
    " "
)


def damaged(seed):
    chance = random.Random(seed)
    text = chance.choice([DC, DC, grid(30, False), grid(36), rawx()])
    pieces = re.split(r"([-\w.]+)", text)
    for _ in range(chance.randint(1, 3)):
        pieces[chance.randrange(1, len(pieces), chance.choice([1, 2, 2]))] = chance.choice(TOKENS)
    return "".join(pieces)


def test_damage_gives_a_case_or_an_input_error():
    outcomes = set()
    for seed in range(120):
        try:
            outcomes.add(type(read(damaged(seed))))
        except vh.InputError:
            outcomes.add(vh.InputError)
    assert outcomes == {vh.Case, vh.InputError}
