"""Where the notebooks and published numbers are, and where output goes."""

from pathlib import Path

PACKAGE = Path(__file__).parent
# A wheel carries the notebooks and published numbers inside the package; a checkout, beside it.
INSTALLED = (PACKAGE / "notebooks").is_dir()
RESOURCES = PACKAGE if INSTALLED else PACKAGE.parent


def home(output_dir: str | Path | None = None) -> Path:
    """The folder for a run's output: the one named, else the checkout, else the current one."""
    if output_dir:
        return Path(output_dir).expanduser().resolve()
    return Path.cwd() if INSTALLED else RESOURCES


def output_root(output_dir: str | Path | None, quick: bool) -> Path:
    """Where a run writes. A quick run has a folder of its own, so it replaces no full results."""
    return home(output_dir) / "quick" if quick else home(output_dir)
