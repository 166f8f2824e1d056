"""Table III: the sum of C-indices against the sum of VCPI, as objectives."""

from typing import Any

from ..assessment.assess import assess
from ..dispatch.alternatives import maximise_c_index_sum, minimise_vcpi_sum
from ..dispatch.solve import solve
from ..grid.case import Case
from .gains import gains, required


def table3_row(case: Case) -> dict[str, Any]:
    """Each objective's gains over the plain OPF. Not converging is a finding, not a failure."""
    plain = required(solve(case, None))
    before = required(assess(plain))
    row: dict[str, Any] = {}
    for name, optimise in (("c", maximise_c_index_sum), ("vcpi", minimise_vcpi_sum)):
        result = optimise(case)
        notes = [warning for warning in result.warnings if warning not in plain.warnings]
        found: dict[str, Any] = {"status": "; ".join(notes) or result.status}
        found |= {"loading_gain": None, "sigma_gain": None}
        if result.status == "optimal":
            found |= gains(required(assess(result)), before)
        row |= {f"{name}_{key}": value for key, value in found.items()}
    return row
