"""RAWX to records. It is JSON: {"network": {section: {"fields": [names], "data": [rows]}}}."""

import json
from collections import defaultdict
from collections.abc import Iterator

from ...errors import InputError
from .records import MAX_FIELDS, MAX_RECORDS, Record, Sections

MAX_VALUES = 25 * MAX_RECORDS  # 25 fields a record, as on a branch's line


def rawx_sections(text: str) -> Sections:
    """The records of a RAWX file by section."""
    found: Sections = defaultdict(list)
    for section, table in _network(text).items():
        for record in _records(section, table):
            found[section.lower()].append(record)
    if not found["caseid"]:
        raise InputError("no `caseid` table: this is no RAWX file")
    return found


def _network(text: str) -> dict[str, object]:
    """The file's `network` object. Its size is judged from the text, before it fills the memory."""
    if text.count("[") + text.count("{") > MAX_RECORDS or text.count(",") > MAX_VALUES:
        raise InputError(f"the file is too large: the limit is {MAX_RECORDS:,} records")
    try:
        network = json.loads(text).get("network")
    except RecursionError:
        raise InputError("the JSON is nested too deeply") from None
    except ValueError as error:
        raise InputError(f"not valid JSON, or cut off ({error})") from None
    if not isinstance(network, dict):
        raise InputError("no `network` object: this is no RAWX file")
    return network


def _records(section: str, table: object) -> Iterator[Record]:
    """A record for each row of one section's table."""
    content = table if isinstance(table, dict) else {}
    names = content.get("fields")
    rows = content.get("data", [])
    if not (isinstance(names, list) and isinstance(rows, list)):
        raise InputError(f"`{section}` needs the lists `fields` and `data`")
    if len(names) > MAX_FIELDS or not all(isinstance(name, str) for name in names):
        raise InputError(f"the `fields` of `{section}` must be up to {MAX_FIELDS} names")
    names = [name.lower() for name in names]
    if rows and not isinstance(rows[0], list):  # a lone row, as in `caseid`, is not nested
        rows = [rows]
    for number, row in enumerate(rows, 1):
        place = f"`{section}` row {number}"
        if not isinstance(row, list) or len(row) > len(names):
            raise InputError(f"{place} is not a list of up to {len(names)} values")
        yield Record(line=0, values=dict(zip(names, row, strict=False)), row=place)
