"""Table III: the sum of C-indices against the sum of VCPI, as objectives."""

from typing import Any

from ..assessment.assess import assess
from ..dispatch.solve import solve
from ..grid.case import Case
from .alternatives import maximise_c_index_sum, minimise_vcpi_sum
from .gains import gains, required

OBJECTIVES = {"c": maximise_c_index_sum, "vcpi": minimise_vcpi_sum}  # (P_C) and (P_VCPI)


def table3_row(case: Case) -> dict[str, Any]:
    """Each objective's gains over the plain OPF, in percent.

    An objective that does not converge has no gains, and its status says so. If a solve gives
    warnings that the plain OPF does not, they stand in place of its status.
    """
    plain = required(solve(case, None))
    before = required(assess(plain))
    row: dict[str, Any] = {}
    for name, optimise in OBJECTIVES.items():
        result = optimise(case)
        new_warnings = [warning for warning in result.warnings if warning not in plain.warnings]
        row[f"{name}_status"] = "; ".join(new_warnings) or result.status
        if result.status == "optimal":
            gained = gains(required(assess(result)), before)
        else:
            gained = {"loading_gain": None, "sigma_gain": None}
        row |= {f"{name}_{key}": gain for key, gain in gained.items()}
    return row
