"""What every notebook starts with: where its output goes, and how its cases are run."""

import os
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
from IPython.display import Image, display
from matplotlib.figure import Figure

from .. import kernel
from ..batch import manifest
from ..batch.cache import Cache, Experiment
from ..batch.outputs import INFEASIBLE_MARK
from ..batch.parameters import OF_THE_MACHINE, as_list, changed
from ..batch.sweep import sweep
from ..display import html
from ..display.style import rendered, save_figure, use_style
from ..errors import InputError, NotSolvedError
from ..files import csv_text, write_atomically
from ..formats.loading import load_case
from ..grid.case import Case
from ..locations import RESOURCES, home, output_root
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
    `style` is laid over the figures' house style. The notebook's last cell calls `finish`.
    """

    def __init__(
        self,
        name: str,
        output_dir: str = "",
        quick: bool = False,
        jobs: int = 1,
        scheduler: str = "",
        style: str = "",
    ) -> None:
        use_style(style)
        self.name = name
        self.quick = quick
        self.jobs = jobs
        self.scheduler = scheduler
        self.parameters = {  # now, before the notebook goes on with them
            name: manifest.storable(value)
            for name, value in kernel.parameters().items()
            if name not in OF_THE_MACHINE
        }
        self.root = output_root(output_dir, quick)
        if self.root == RESOURCES and self._is_by_hand():
            self.root = RESOURCES / "runs"  # so that trying things replaces no committed result
        cache_folder = os.environ.get("VSCOPF_CACHE") or home(output_dir) / ".cache"
        self.cache = Cache(Path(cache_folder))
        self.checksums: dict[str, str] = {}  # of the cases loaded, by name
        self.files: set[Path] = set()  # those written, for the manifest
        self.failures: list[str] = []  # "case (reason)"; a notebook may add its own
        self.infeasible: list[str] = []  # the same, for settings that have no dispatch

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
        that fails gets a marked row, which keeps its threshold, and `finish` names it. A `timed`
        experiment runs alone: one case at a time, in this process.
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
        for row in rows[rows.status != "ok"].to_dict("records"):
            self.note_failure(row["case"], row["status"], row["message"])
        return rows

    def note_failure(self, subject: str, status: str, message: str) -> None:
        """Have `finish` name something that was not solved."""
        notes = self.infeasible if status == "infeasible" else self.failures
        notes.append(f"{subject} ({message})")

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
        return html.Framed(path.read_text(encoding="utf-8"), self._link(path))

    def finish(self) -> None:
        """Write the manifest, and fail if any case did, now that the others are saved.

        That a setting is infeasible is an answer, so it is only shown.
        """
        files = [path.relative_to(self.root).as_posix() for path in self.files]
        place = self.root / manifest.PLACE
        manifest.record(place, self.name, self.checksums, files, self.parameters)
        if files and kernel.is_interactive():
            print(f"The tables and figures are saved in {self._link(self.root)}.")
        if self.infeasible:
            words = f"infeasible: {'; '.join(dict.fromkeys(self.infeasible))}"
            display({"text/plain": words}, metadata={INFEASIBLE_MARK: {}}, raw=True)
        if self.failures:
            distinct = dict.fromkeys(self.failures)
            raise NotSolvedError(f"these cases failed: {'; '.join(distinct)}")

    def _is_by_hand(self) -> bool:
        """Whether a person runs the notebook, or has edited its parameters cell."""
        if kernel.is_interactive():
            return True
        originals = (RESOURCES / "notebooks").glob(f"[0-9][0-9]_{self.name}.ipynb")
        is_changed = any(changed(path, kernel.parameters()) for path in originals)
        return is_changed and not kernel.has_injected_parameters()

    def _link(self, path: Path) -> str:
        """The way to `path` from the notebook: a batch run saves that under `root`."""
        is_saved_there = not kernel.is_interactive() or path.anchor != Path.cwd().anchor
        folder = self.root / "notebooks" if is_saved_there else Path.cwd()
        return Path(os.path.relpath(path, folder)).as_posix()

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
