"""What every notebook starts with: where its output goes, and how its cases are run."""

import os
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import yaml
from IPython.display import Image
from matplotlib.figure import Figure

from ..batch import manifest
from ..batch.cache import Cache, Experiment
from ..batch.sweep import sweep
from ..display import html
from ..display.style import rendered, save_figure
from ..errors import InputError, NotSolvedError
from ..files import csv_text, write_atomically
from ..formats.loading import load_case
from ..grid.case import Case
from ..locations import home, output_root
from .tables import ColumnFormat, Groups, Table

if TYPE_CHECKING:
    from ..assessment.assessment import Assessment
    from ..dispatch.result import Result

SCREEN_DPI = 150  # enough for a figure in the notebook, and keeps its file small
NOT_IN_FILE_NAMES = re.compile(r'[\\/:*?"<>|\x00-\x1f]')

# Makes a case of whatever a notebook lists as one: a name, a path, a net.
CaseLoader = Callable[[Any], Case]


class Run:
    """One run of one notebook. It loads and sweeps the cases, and saves what comes of them.

    Output goes to `figures/` and `data/results/` under `output_dir`, or under its `quick/` in a
    quick run. Sweeps use `jobs` processes (0 is every core), or the Dask cluster at `scheduler`.
    The notebook's last cell calls `finish`.
    """

    def __init__(
        self,
        name: str,
        output_dir: str = "",
        quick: bool = False,
        jobs: int = 1,
        scheduler: str = "",
    ) -> None:
        self.name = name
        self.quick = quick
        self.jobs = jobs
        self.scheduler = scheduler
        self.root = output_root(output_dir, quick)
        cache_folder = os.environ.get("VSCOPF_CACHE") or home(output_dir) / ".cache"
        self.cache = Cache(Path(cache_folder))
        self.checksums: dict[str, str] = {}  # of the cases loaded, by name
        self.files: set[Path] = set()  # those written, for the manifest
        self.failures: list[str] = []  # "case (reason)"; a notebook may add its own

    def choose(self, given: object, full: Sequence[Any], quick: Sequence[Any]) -> list[Any]:
        """A list parameter as the user gave it; if they gave none, the full or the quick one."""
        return as_list(given) or list(quick if self.quick else full)

    def load(self, source: object, load: CaseLoader = load_case) -> Case:
        """A case, noted for the manifest."""
        case = load(source)
        self.checksums[case.name] = case.checksum()
        return case

    def sweep(
        self,
        study: Experiment,
        cases: Sequence[object],
        settings: Sequence[Mapping[str, Any]] | None = None,
        load: CaseLoader = load_case,
        timed: bool = False,
    ) -> pd.DataFrame:
        """Run the experiment `study` on each case, with that case's entry in `settings`.

        Each row holds the `case`, what the experiment returned, a `status` and a `message`. A case
        that fails gets a marked row, and makes `finish` raise. A `timed` experiment runs alone:
        one case at a time, in this process.
        """
        loaded = self._load_each(cases, load)
        parameters = [dict(setting) for setting in settings or [{} for _ in cases]]
        tasks = list(zip(loaded, parameters, strict=True))
        if timed:
            rows = sweep(study, tasks, self.cache)
        else:
            rows = sweep(study, tasks, self.cache, jobs=self.jobs, scheduler=self.scheduler)
        names = [
            Path(str(source)).stem if isinstance(case, InputError) else case.name
            for case, source in zip(loaded, cases, strict=True)
        ]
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
        groups: Groups | None = None,
        **columns: ColumnFormat,
    ) -> Table:
        """Save `shown` as LaTeX and Markdown, and `data` (by default the same) as CSV.

        `groups` and `columns` are those of the `Table`, which is returned for display. Its
        `status` column is shown only if a row failed.
        """
        self.data(name, shown if data is None else data)
        if "status" in shown and shown.status.dropna().eq("ok").all():
            shown = shown.drop(columns="status")
        table = Table(shown, caption, columns, groups or {})
        self._write(self.root / "figures" / f"{name}.tex", table.latex())
        self._write(self.root / "figures" / f"{name}.md", table.markdown())
        return table

    def data(self, name: str, frame: pd.DataFrame) -> None:
        """Save a frame as CSV."""
        self._write(self.root / "data" / "results" / f"{name}.csv", csv_text(frame))

    def figure(self, name: str, figure: Figure) -> Image:
        """Save a figure as PDF and PNG, and return it for display."""
        path = self._figure_path(name)
        save_figure(figure, path)
        self.files |= {Path(f"{path}.pdf"), Path(f"{path}.png")}
        return Image(rendered(figure, "png", dpi=SCREEN_DPI))

    def report(self, name: str, subject: "Result | Assessment") -> html.Framed:
        """Save the report of a result or an assessment, and return it for display."""
        path = self._figure_path(f"{name}.html")
        subject.write(path)
        self.files.add(path)
        return html.Framed(path.read_text(encoding="utf-8"))

    def finish(self) -> None:
        """Write the manifest, and fail if any case did, now that the others are saved."""
        files = [path.relative_to(self.root).as_posix() for path in self.files]
        manifest.record(self.root / manifest.PLACE, self.name, self.checksums, files)
        if self.failures:
            distinct = dict.fromkeys(self.failures)
            raise NotSolvedError(f"these cases failed: {'; '.join(distinct)}")

    def _write(self, path: Path, text: str) -> None:
        write_atomically(path, text)
        self.files.add(path)

    def _load_each(self, sources: Sequence[object], load: CaseLoader) -> list[Case | InputError]:
        """Each case, or the error that loading it gave. Repeats in a row are loaded once."""
        loaded: list[Case | InputError] = []
        for k, source in enumerate(sources):
            if k > 0 and source is sources[k - 1]:
                loaded.append(loaded[-1])
                continue
            try:
                loaded.append(self.load(source, load))
            except InputError as error:
                loaded.append(error)
        return loaded

    def _figure_path(self, name: str) -> Path:
        """`name` may hold a case's name, and so any character."""
        return self.root / "figures" / NOT_IN_FILE_NAMES.sub("_", name)


def as_list(value: object) -> list[Any]:
    """A parameter as a list. `papermill -p` passes text: "a", "a,b" and "[a, b]" all work."""
    if isinstance(value, str):
        text = value
        try:
            value = yaml.safe_load(text if text.startswith("[") else f"[{text}]")
        except yaml.YAMLError:
            return text.split(",")
    if value is None:
        return []
    if isinstance(value, list | tuple):
        return list(value)
    return [value]


def per_case(value: object, cases: Sequence[object], default: object) -> list[Any]:
    """One value for each case, from a single value, a list or a mapping by case."""
    values = as_list(value) or [default]
    if isinstance(values[0], Mapping):
        by_case = values[0]
        unknown = [name for name in by_case if name not in cases]
        if unknown:
            raise InputError(f"a value is given for {unknown[0]!r}, which is not among the cases")
        return [by_case.get(case, default) for case in cases]
    if len(values) == 1:
        return values * len(cases)
    if len(values) != len(cases):
        raise InputError(f"{len(values)} values were given for {len(cases)} cases")
    return values
