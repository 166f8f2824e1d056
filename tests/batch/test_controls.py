"""The notebook on controls states the grids of `tests/data/controls`, and the manual its margins.

`expected.csv` comes from repeated power flows. Open Load Flow (pypowsybl 1.16) confirms each of its
margins, except that of the acting continuous shunt.
"""

from pathlib import Path

import nbformat
import pandas as pd
import pytest

import vscopf_helpers as vh
from vscopf_helpers.batch import notebooks

pytestmark = pytest.mark.notebook

ROOT = Path(__file__).parents[2]
DATA = ROOT / "tests" / "data" / "controls"
GRIDS = {
    "ltc.raw": "Tap changer",
    "shunt_discrete.raw": "Stepped shunt",
    "shunt_continuous.raw": "Continuous shunt",
    "remote.raw": "Remote regulator",
    "zip.raw": "ZIP load",
}


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    """The notebook's variables after a quick run."""
    [path] = notebooks.find(["controls"])
    scope = {"__name__": "__main__"}  # as in a kernel
    for cell in nbformat.read(path, 4).cells:
        if cell.cell_type == "code":
            exec(cell.source, scope)
        if "parameters" in cell.metadata.get("tags", []):
            scope |= {"quick": True, "output_dir": str(tmp_path_factory.mktemp("controls"))}
    return scope


@pytest.mark.parametrize("file", GRIDS)
def test_the_margins_are_those_of_the_file(results, file):
    expected = pd.read_csv(DATA / "expected.csv", index_col="file").loc[file]
    found = results["margins"].loc[GRIDS[file]]
    assert found.frozen == pytest.approx(expected.margin_frozen, abs=1e-4)
    assert found.acting == pytest.approx(expected.margin_acting, abs=1e-4)
    assert found.frozen == pytest.approx(vh.assess(DATA / file).loading_margin, abs=1e-4)


def test_the_random_curves_expose_a_wrong_condition_on_each_case(results):
    missed = results["misses"].groupby("case").sum()
    assert (missed.naive > 0).all()
