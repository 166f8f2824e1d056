"""Writing files so that a reader, or a crash, never meets half of one."""

import os
import shutil
import uuid
from pathlib import Path
from typing import Any

from .errors import InputError


def write_atomically(path: Path, content: str | bytes) -> None:
    path = path.resolve()
    draft = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            draft.write_bytes(content.encode() if isinstance(content, str) else content)
            if path.exists():
                shutil.copymode(path, draft)
            os.replace(draft, path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def csv_text(frame: Any, index: bool = False) -> str:
    """A DataFrame as CSV. Text that a spreadsheet would run as a formula gets a leading quote."""

    def inert(value: Any) -> Any:
        is_formula = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
        return f"'{value}" if is_formula else value

    return frame.map(inert).to_csv(index=index, float_format="%.10g", lineterminator="\n")
