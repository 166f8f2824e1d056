"""Modules that released notebooks import, and that have moved since. Both names give one module."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType

MOVED = {
    "vscopf_helpers.dispatch.alternatives": "vscopf_helpers.experiments.alternatives",
    "vscopf_helpers.grid.examples": "vscopf_helpers.experiments.feeder",
    "vscopf_helpers.opf.alternatives": "vscopf_helpers.experiments.alternatives",
    "vscopf_helpers.report.page": "vscopf_helpers.report.sheet",
    "vscopf_helpers.report.plots": "vscopf_helpers.report.overlays",
    "vscopf_helpers.report.style": "vscopf_helpers.display.style",
    "vscopf_helpers.studies": "vscopf_helpers.experiments",
}


def forward_old_names() -> None:
    """Let `import` find the moved modules. None is loaded before it is asked for."""
    sys.meta_path.insert(0, _Forwarder())


def _new_name(name: str) -> str | None:
    for old, new in MOVED.items():
        if name == old or name.startswith(f"{old}."):
            return new + name.removeprefix(old)
    return None


class _Forwarder(MetaPathFinder, Loader):
    """Answers the import of an old name with the module that has the new one."""

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        new = _new_name(name)
        spec = find_spec(new) if new else None
        if spec is None:
            return None
        is_package = spec.submodule_search_locations is not None
        return ModuleSpec(name, self, loader_state=new, is_package=is_package)

    def exec_module(self, module: ModuleType) -> None:
        assert module.__spec__ is not None
        sys.modules[module.__name__] = import_module(module.__spec__.loader_state)
