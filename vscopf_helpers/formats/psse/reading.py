"""PSS/E's RAW and RAWX files to a `Case`."""

from ...errors import listing
from ...grid.case import Case
from ..text import decode
from .branches import Branch, read_line
from .buses import Buses, read_buses
from .case_tables import build_case
from .caveats import caveats
from .dc_lines import read_dc_lines
from .raw_text import raw_sections
from .rawx import rawx_sections
from .records import Sections
from .transformers import read_correction_tables, read_transformers
from .units import add_step_ups, read_units, release_unregulated_buses


def read_raw(data: bytes, name: str) -> Case:
    """A case from RAW text or RAWX JSON.

    Two things need a power flow, and are left to `settling.settle_units`. Units that regulate a
    remote bus get the columns `regulated_bus` and `regulation_share`. Running units on type 1 buses
    are switched off, and marked `on_load_bus`.
    """
    found, form_warnings = _sections(decode(data))
    base = found["caseid"][0].positive("sbase", 100)
    buses = read_buses(found)
    units = read_units(found["generator"], buses, base)
    dc_lines = read_dc_lines(found, buses)
    branches = _read_branches(found, buses, base)
    remote_regulators = sum(unit.running and unit.regulated_bus != 0 for unit in units)
    # This moves units to new buses, so it comes before the look at what regulates each bus.
    step_ups = add_step_ups(units, buses, base)
    unregulated = release_unregulated_buses(units, buses)

    case = build_case(name, base, buses=buses, units=units, branches=branches + step_ups)
    case.extras |= dc_lines.extras()
    if dc_lines.regulators or any(unit.running and unit.regulated_bus for unit in units):
        case.generators["regulated_bus"] = [unit.regulated_bus for unit in units]
        case.generators["regulation_share"] = [unit.share for unit in units]

    case.warnings += form_warnings + dc_lines.warnings() + caveats(found, remote_regulators)
    if unregulated:
        case.warnings.append(
            f"the units at bus {listing(unregulated)} have equal reactive limits: their Q is "
            "fixed, with or without `q_limits`"
        )
    if step_ups:
        plant_buses = dict.fromkeys(branch.from_bus for branch in step_ups)
        case.warnings.append(
            f"units at bus {listing(plant_buses)} stand behind their step-up transformers, at the "
            f"new buses from {step_ups[0].to_bus} up"
        )
    return case


def _sections(text: str) -> tuple[Sections, list[str]]:
    """The records by section, and warnings about the file's form."""
    if text.lstrip().startswith("{"):
        return rawx_sections(text), []
    return raw_sections(text)


def _read_branches(found: Sections, buses: Buses, base: float) -> list[Branch]:
    """The lines, then the transformers, then the switches. Star points join `buses`."""
    own_numbers = set(buses)  # no record may name a star point
    corrections = read_correction_tables(found["impcor"])
    lines = [read_line(record, own_numbers) for record in found["acline"]]
    transformers = read_transformers(found["transformer"], corrections, buses, base)
    switches = [read_line(record, own_numbers) for record in found["sysswd"]]
    return lines + transformers + switches
