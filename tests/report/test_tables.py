import pandas as pd

from vscopf_helpers.files import csv_text
from vscopf_helpers.report.tables import Table

FRAME = pd.DataFrame({"case": [r"=a_b|<i>\input{x} 5%", "b"], "ac_cost": [-0.001, None]})


def test_names_stay_text():
    table = Table(FRAME, "Costs\nof $x", {})
    assert (
        r"=a\_b\textbar{}\textless{}i\textgreater{}\textbackslash{}input\{x\} 5\%" in table.latex()
    )
    assert table.latex().startswith("% Costs of $x\n")
    assert r"=a_b\|\<i\>\\input{x} 5%" in table.markdown()
    assert csv_text(FRAME).splitlines()[1] == r"'=a_b|<i>\input{x} 5%,-0.001"


def test_a_missing_number_is_blank():
    latex = Table(FRAME, "", {}).latex()
    assert r"& $0.00$ \\" in latex and r"b &  \\" in latex and r"\toprule" in latex
