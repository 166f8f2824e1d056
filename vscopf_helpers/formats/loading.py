"""Loading a case: read it, settle what takes a power flow, and compare with its stored state."""

import os
from contextlib import suppress
from pathlib import Path

from ..errors import InputError
from ..grid.case import Case, CaseSource
from ..grid.network import Network
from ..stability.power_flow import SAME_STATE
from .library import searched
from .pandapower.distributed_slack import distribute_slack
from .psse.settling import SAME_PSSE_STATE, is_psse_file, settle_units
from .reading import read_case
from .stored_state import stored_state_warnings


def load_case(source: CaseSource) -> Case:
    """Read a grid into tables that you can inspect and edit. No file is ever executed.

    Args:
        source: The name of an installed case, such as `"case30"`; the path of a file; a pandapower
            net; or a PYPOWER dict. Files are MATPOWER's `.m` or `.mat`, pandapower's `.json`, or
            PSS/E's `.raw` or `.rawx`. A `Case` is returned as it is, not copied.

    Returns:
        The case, with the tables `buses`, `generators` and `branches`. Read its `warnings`: they
        name what the source holds beyond the model, and say if its stored voltages differ from
        our power flow.

    Raises:
        InputError: There is no such case or file, or its data are faulty. The message names the
            cause and, where it is known, the line.

    Example:
        >>> import vscopf_helpers as vh
        >>> case = vh.load_case("case30")
        >>> case
        <Case case30: 30 buses, 6 generators, 41 branches>
        >>> float(case.buses.loc[8, "pd"])  # the MW of load at bus 8
        30.0
        >>> case.warnings
        []
    """
    if isinstance(source, Case):
        return source
    case = read_case(source)

    # A reader marks what takes a power flow by extra columns. Without them, these do nothing.
    case = settle_units(case)
    case.warnings = distribute_slack(case) + case.warnings

    tolerance = SAME_PSSE_STATE if is_psse_file(case.path) else SAME_STATE
    with suppress(InputError):  # a grid that needs mending still loads, and says so when used
        case.warnings = stored_state_warnings(Network(case), tolerance) + case.warnings
    _note_origin(case, source)
    return case


def _note_origin(case: Case, source: CaseSource) -> None:
    """Say where the case came from, and warn if a built-in one stands in for a missing file."""
    if not isinstance(source, str | os.PathLike):
        case.origin = f"from a {'dict' if case.source_net is None else 'pandapower net'}"
        return
    named = Path(source).expanduser()
    if named.is_file():
        case.origin = f"from {case.path}"
        return
    case.origin = "a built-in case"
    if named.suffix == ".m":
        case.warnings.insert(
            0, f"there is no file {named} ({searched(named)}): this is the built-in {case.name}"
        )
