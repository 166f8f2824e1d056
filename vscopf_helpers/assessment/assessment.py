"""What `assess` returns: its findings, which can write themselves."""

from pathlib import Path

from ..files import write_atomically, write_tables
from ..formats.writing import check_target
from . import page
from .findings import MEASURES, Findings
from .verdict import Requirement


class Assessment(Findings):
    """The stability of one operating point. A number is None where it could not be established."""

    def write(
        self,
        path: str | Path,
        *,
        required_margin: float | None = None,
        required_mw: float | None = None,
    ) -> None:
        """Write a report (`.html`) or the tables (`.csv`).

        The report's verdict is on the requirement given here, or else on that given to `assess`.
        """
        path = Path(path).expanduser()
        page.check_request(path)
        required = Requirement(required_margin, required_mw) or self.required
        check_target(self.net.case, path, overwrite_input=False)
        if path.suffix.lower() in page.PAGE_SUFFIXES:
            return write_atomically(path, page.page(self, required))
        summary = {key: getattr(self, key) for key in ("status", *MEASURES, "collapse")}
        write_tables(path, {"case": self.net.case.name} | summary, page.tables(self))
