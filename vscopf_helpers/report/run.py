"""What every notebook starts with: where its output goes, and how its cases are run."""

import os
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import yaml
from IPython.display import Image
from matplotlib.figure import Figure

from ..batch import manifest
from ..batch.cache import Cache
from ..batch.sweep import Experiment, sweep
from ..display import html
from ..display.style import rendered, save_figure
from ..errors import InputError, NotSolvedError
from ..files import csv_text, write_atomically
from ..formats.loading import load_case
from ..grid.case import Case
from ..locations import home, output_root
from .tables import Table


class Run:
    """One run of one notebook."""

    def __init__(
        self,
        name: str,
        output_dir: str = "",
        quick: bool = False,
        jobs: int = 1,
        scheduler: str = "",
    ) -> None:
        self.name, self.quick, self.jobs, self.scheduler = name, quick, jobs, scheduler
        self.root = output_root(output_dir, quick)
        self.cache = Cache(Path(os.environ.get("VSCOPF_CACHE") or home(output_dir) / ".cache"))
        self.checksums: dict[str, str] = {}
        self.failures: list[str] = []

    def choose(self, given: Any, full: Sequence[Any], quick: Sequence[Any]) -> list[Any]:
        """A list parameter as the user gave it; if they gave none, the full or the quick one."""
        return as_list(given) or list(quick if self.quick else full)

    def load(self, source: Any, load: Callable[[Any], Case] = load_case) -> Case:
        """A case, noted for the manifest."""
        case = load(source)
        self.checksums[case.name] = case.checksum()
        return case

    def sweep(
        self,
        study: Experiment,
        cases: Sequence[Any],
        settings: Sequence[Mapping[str, Any]] | None = None,
        load: Callable[[Any], Case] = load_case,
        timed: bool = False,
    ) -> pd.DataFrame:
        """A row of `study` for each case, called with that case's entry in `settings`.

        A `timed` study runs alone: one case at a time, in this process.
        """
        loaded: list[Case | InputError] = []
        for k, source in enumerate(cases):
            try:
                repeated = k and source is cases[k - 1]
                loaded.append(loaded[-1] if repeated else self.load(source, load))
            except InputError as error:
                loaded.append(error)
        tasks = list(zip(loaded, map(dict, settings or [{}] * len(cases)), strict=True))
        where = (1, None) if timed else (self.jobs, self.scheduler)
        rows = sweep(study, tasks, self.cache, *where)
        names = [getattr(c, "name", Path(str(s)).stem) for c, s in zip(loaded, cases, strict=True)]
        rows.insert(0, "case", names)
        failed = rows[rows.status != "ok"]
        self.failures += [f"{row.case} ({row.message})" for row in failed.itertuples()]
        return rows

    def table(
        self,
        name: str,
        shown: pd.DataFrame,
        caption: str,
        data: pd.DataFrame | None = None,
        groups: Mapping[Any, Sequence[str]] | None = None,
        **columns: tuple[str, ...],
    ) -> Table:
        """Save `shown` as LaTeX and Markdown, and `data` (by default the same) as CSV."""
        if "status" in shown and shown.status.dropna().eq("ok").all():
            shown, data = shown.drop(columns="status"), shown if data is None else data
        table = Table(shown, caption, columns, groups or {})
        self.data(name, shown if data is None else data)
        write_atomically(self.root / "figures" / f"{name}.tex", table.latex())
        write_atomically(self.root / "figures" / f"{name}.md", table.markdown())
        return table

    def data(self, name: str, frame: pd.DataFrame) -> None:
        write_atomically(self.root / "data" / "results" / f"{name}.csv", csv_text(frame))

    def figure(self, name: str, figure: Figure) -> Image:
        """Save a figure as PDF and PNG, and return it for display."""
        save_figure(figure, self._named(name))
        return Image(rendered(figure, "png", dpi=150))

    def report(self, name: str, subject: Any) -> html.Framed:
        """Save the report of a result or an assessment, and return it for display."""
        subject.write(path := self._named(f"{name}.html"))
        return html.Framed(path.read_text(encoding="utf-8"))

    def _named(self, name: str) -> Path:
        safe = re.sub(r'[\\/:*?"<>|\x00-\x1f]', "_", name)  # it may hold a case's name
        return self.root / "figures" / safe

    def finish(self) -> None:
        """Write the manifest, and fail if any case did, now that the others are saved."""
        manifest.record(self.root / "data" / "results" / "manifest.json", self.name, self.checksums)
        if self.failures:
            raise NotSolvedError(f"these cases failed: {'; '.join(dict.fromkeys(self.failures))}")


def as_list(value: Any) -> list[Any]:
    """A parameter as a list. `papermill -p` passes text: "a", "a,b" and "[a, b]" all work."""
    if isinstance(value, str):
        try:
            value = yaml.safe_load(value if value.startswith("[") else f"[{value}]")
        except yaml.YAMLError:
            value = value.split(",")
    return list(value) if isinstance(value, list | tuple) else [] if value is None else [value]


def per_case(value: Any, cases: Sequence[Any], default: Any) -> list[Any]:
    """One value for each case, from a single value, a list or a mapping by case."""
    values = [value] if isinstance(value, Mapping) else as_list(value) or [default]
    if isinstance(values[0], Mapping):
        if unknown := [name for name in values[0] if name not in cases]:
            raise InputError(f"a value is given for {unknown[0]!r}, which is not among the cases")
        return [values[0].get(case, default) for case in cases]
    if len(values) not in (1, len(cases)):
        raise InputError(f"{len(values)} values were given for {len(cases)} cases")
    return values if len(values) > 1 else values * len(cases)
