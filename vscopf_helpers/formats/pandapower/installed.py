"""The installed pandapower, which is optional."""

import re
from types import ModuleType

from ...errors import InputError, optional_import

# We use private parts of its converter, which differ in earlier versions.
OLDEST = "3.5.5"


def import_pandapower() -> ModuleType:
    """pandapower, or an `InputError` that says how to get a version that will do."""
    pp = optional_import("pandapower", "pandapower files")
    if _release(pp.__version__) < _release(OLDEST):
        raise InputError(
            f"pandapower {pp.__version__} is too old, as {OLDEST} or later is needed: run "
            f'`pip install "pandapower>={OLDEST},<3.6"`. It reads the .json files of older versions'
        )
    return pp


def _release(version: str) -> list[int]:
    return [int(number) for number in re.findall(r"\d+", version)[:3]]
