import json
import os
import shutil
import subprocess
import sys

import pytest
from grids import DATA

from vscopf_helpers.cli import main


@pytest.fixture
def as_json(capsys):
    def run(*arguments):
        code = main([*map(str, arguments), "--json"])
        return code, json.loads(capsys.readouterr().out, parse_constant=pytest.fail)

    return run


def test_solve(as_json):
    code, report = as_json("solve", "case39")
    assert (code, report["status"], report["threshold"]) == (0, "optimal", 0.83)
    assert report["cost"] == pytest.approx(43667.91, rel=1e-6)
    assert report["loading_margin"] == pytest.approx(2.3468864, abs=1e-5)
    assert report["weakest_bus"] == 15 and "rating" in report["warnings"][0]
    assert min(report[key] for key in ("sigma_min", "vm_min", "load_mw", "solve_seconds")) > 0


def test_the_relaxation_has_no_margin(as_json):
    code, report = as_json("solve", "case9", "--model", "socp", "--threshold", "none")
    assert (code, report["loading_margin"], report["threshold"]) == (0, None, None)


def test_assess_max_threshold_and_cases(as_json):
    assert as_json("assess", "case9")[1]["status"] == "converged"
    largest = as_json("max-threshold", "case39")[1]
    assert 0.83 < largest["threshold"] < largest["upper_bound"]
    assert {"case9", "pglib_opf_case5_pjm__api"} < set(as_json("cases")[1]["cases"])


def test_infeasible_exits_with_1(as_json):
    code, report = as_json("solve", "case39", "--threshold", 0.9)
    assert (code, report["status"], report["cost"]) == (1, "infeasible", None)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["solve", "case93"], "did you mean"),
        (["solve", "case9", "--gamma", "2"], "gamma"),
        (["solve", "case9", "--threshold", "nan"], "NaN"),
        (["solve", "case9", "--model", "dc"], "invalid choice"),
        (["assess"], "required"),
        (["assess", "case9", "--strict"], "--strict needs a required margin"),
    ],
)
def test_bad_input_exits_with_2_and_one_line(arguments, cause, as_json, capsys):
    assert main(arguments) == 2
    out, err = capsys.readouterr()
    assert not out and cause in err and err.count("\n") == 1
    assert cause in as_json(*arguments)[1]["message"]


def test_the_summary_is_readable(capsys):
    assert main(["solve", "case39"]) == 0
    out, err = capsys.readouterr()
    assert "43,667.9" in out and "Loading margin" in out and err.startswith("warning:")


@pytest.mark.parametrize(
    ("arguments", "absent"), [(["--help"], {"numpy"}), (["assess", "case9"], {"pyomo", "cvxpy"})]
)
def test_commands_import_only_what_they_use(arguments, absent):
    command = [sys.executable, "-X", "importtime", "-m", "vscopf_helpers.cli", *arguments]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    imported = {line.split("|")[-1].strip() for line in log.splitlines()}
    assert "argparse" in imported and not absent & imported


def test_a_name_prints_on_an_output_that_lacks_its_letters(tmp_path):
    path = shutil.copy(DATA / "awkward.m", tmp_path / "éΩ.m")
    command = [sys.executable, "-m", "vscopf_helpers.cli", "assess", path]
    out = subprocess.check_output(command, env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    assert out.decode("cp1252").startswith("é\\u03a9: converged")


@pytest.mark.parametrize(
    ("study", "met"),
    [
        (["--required-margin", 1.5], True),
        (["--required-margin", 3], False),
        (["--required-mw", 5000], False),
        (["--required-margin", 1.01, "--outages"], None),  # those that split the grid are skipped
    ],
)
def test_strict_fails_unless_the_margin_is_met(study, met, as_json):
    code, report = as_json("assess", "case9", *study, "--strict")
    assert (code, report["status"], report["met"]) == (0 if met else 1, "converged", met)
    assert main(["assess", "case9", *map(str, study), "--strict"]) == code
    assert main(["assess", "case9", *map(str, study)]) == 0


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["assess", "--contingencies", ""], "--contingencies was given an empty"),
        (["assess", "--out="], "--out was given an empty"),
        (["solve", "--solver", " "], "--solver was given an empty"),
        (["solve", "--model", "ac", "--model", "socp"], "--model: takes one value"),
        (["solve", "--margin", 1.2, "--margin", 1.3], "--margin: takes one value"),
        (["solve", "--allow-unsecured"], "--allow-unsecured needs"),
        (["assess", "--outages", "--subsystems", "a.sub"], "--subsystems"),
    ],
)
def test_a_flag_that_would_be_dropped_is_refused(arguments, cause, as_json):
    code, report = as_json(arguments[0], "case9", *arguments[1:])
    assert code == 2 and cause in report["message"]


@pytest.mark.parametrize(
    ("arguments", "warning"),
    [
        (["solve", "--force"], "--force has no effect"),
        (["solve", "--rows", "dense", "--threshold", "none"], "dense rows have no effect"),
        (["solve", "--rows", "dense", "--margin", 1.5], "dense rows have no effect"),
        (["solve", "--model", "socp", "--q-limits"], "--q-limits has no effect"),
        (["assess", "--share-lost"], "--share-lost has no effect"),
        (["assess", "--screen", "--required-mw", 0], "`screen` has no effect"),
    ],
)
def test_a_flag_with_nothing_to_act_on_still_runs_and_is_named(arguments, warning, as_json):
    code, report = as_json(arguments[0], "case9", *arguments[1:])
    assert code == 0 and any(warning in each for each in report["warnings"])


def test_repeated_buses_add_up(as_json):
    repeated = "--grow-buses 5 --grow-buses 7 --source-buses 2 --source-buses 3".split()
    repeated += "--reactive-margins 2 --reactive-margins weakest".split()
    found = as_json("assess", "case9", *repeated)[1]
    right = as_json("assess", "case9", "--grow-buses", "5,7", "--source-buses", "2,3")[1]
    assert found["margin_mw"] == right["margin_mw"]
    assert len(found["reactive_margins"]) == 6


def test_repeated_contingencies_add_up(as_json, tmp_path):
    (first := tmp_path / "a.csv").write_text("name,kind,row\nA,branch,2\nB,branch,3\n")
    (second := tmp_path / "b.csv").write_text("name,kind,row\nA,branch,5\nB,branch,3\n")
    flags = [f"--contingencies={each}" for each in (first, second, "generators")]
    names = {row["name"] for row in as_json("assess", "case9", *flags)[1]["outages"]}
    assert names == {"A", "A (b.csv)", "B", "generator 1", "generator 2", "generator 3"}
    both = as_json("assess", "case9", "--contingencies", "all", "--outages")[1]
    assert both["outages"] == as_json("assess", "case9", "--contingencies", "all")[1]["outages"]
