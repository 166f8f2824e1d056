"""What a PSS/E file leaves to a power flow: which units run, and the voltages that they hold."""

from contextlib import suppress
from pathlib import Path

import numpy as np

from ...errors import InputError, NotSolvedError, listing
from ...grid.case import Case
from ...grid.network import Network
from ...stability.power_flow import power_flow
from .remote_control import hold_remote_voltages

SAME_PSSE_STATE = 0.001  # p.u.; these files are saved from a solved case, to five decimals
# Between complex voltages, about a degree: angles gather the errors of a whole grid.
SAME_PHASOR = 0.02
CLEARLY_NEARER = 0.5  # so that rounding does not choose between two readings of a file


def is_psse_file(path: Path | None) -> bool:
    """Whether this is a .raw or .rawx file."""
    return path is not None and path.suffix.lower().startswith(".raw")


def settle_units(case: Case) -> Case:
    """The case with the generators' columns `on_load_bus` and `regulated_bus` resolved.

    `read_raw` adds those. A case without them is returned unchanged.
    """
    if "on_load_bus" in case.generators:
        return _settle_units_on_load_buses(case)
    hold_remote_voltages(case)
    return case


def _settle_units_on_load_buses(case: Case) -> Case:
    """PSS/E ignores a unit on a type 1 (load) bus, but some programs that write RAW count it.

    Both readings are solved. The units count only if the file's stored state clearly has them.
    """
    on_load_bus = case.generators.pop("on_load_bus")
    ignoring = case  # the reader has switched them off
    counting = case.copy()
    counting.generators.loc[on_load_bus, "status"] = 1
    hold_remote_voltages(ignoring)
    hold_remote_voltages(counting)

    units = case.generators[on_load_bus]
    subject = f"the units at type 1 bus {listing(units.bus.unique())}, with {units.pg.sum():g} MW,"
    gap = _distance_from_stored_state(counting)
    if gap < SAME_PHASOR and gap < CLEARLY_NEARER * _distance_from_stored_state(ignoring):
        note = f"{subject} give their P and Q, as in the stored solution; PSS/E would ignore them"
        counting.warnings.insert(0, note)
        return counting
    ignoring.warnings.insert(0, f"{subject} are switched off, as PSS/E ignores them")
    return ignoring


def _distance_from_stored_state(case: Case) -> float:
    """The largest error of a complex voltage, with or without reactive limits, whichever is less.

    It is infinite if the case stores no angles or has no power flow.
    """
    gaps = [np.inf]
    for q_limits in (False, True):
        with suppress(InputError, NotSolvedError):
            net = Network(case)
            if net.has_stored_angles:
                error = abs(power_flow(net, q_limits).V - net.stored_voltage)
                gaps.append(error[net.buses.vm > 0].max(initial=0))
    return min(gaps)
