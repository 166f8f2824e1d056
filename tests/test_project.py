"""The manual's examples, the direction of imports, and what a missing extra says."""

import ast
import doctest
import importlib
import os
import re
import shlex
import subprocess
import sys
import sysconfig
import tomllib
from graphlib import TopologicalSorter
from operator import attrgetter
from pathlib import Path

import pytest
from grids import DATA

import vscopf_helpers as vh
from vscopf_helpers.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# Each imports only those before it.
BASICS = "moved statuses errors columns checks files locations kernel progress parallel".split()
CORE = [*BASICS, "display", "grid", "stability", "opf"]
TOOLS = "formats assessment dispatch experiments batch report cli".split()
LAYERS = CORE + TOOLS


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "pycon")], ids=lambda p: p.name)
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_python_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    examples = doctest.DocTestParser().get_doctest(
        "\n".join(blocks(page, "pycon")), {}, "", None, 0
    )
    outcome = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(examples)
    assert outcome.attempted and not outcome.failed


@pytest.mark.parametrize("name", [name for name in vh.__all__ if not name.endswith("Error")])
def test_each_public_name_has_an_example_that_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    examples = doctest.DocTestParser().get_doctest(getattr(vh, name).__doc__, {}, name, None, 0)
    outcome = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(examples)
    assert outcome.attempted and not outcome.failed


def test_the_map_of_the_paper_names_what_exists():
    page = (ROOT / "docs" / "layout.md").read_text(encoding="utf-8")
    places = re.findall(r"\[`([\w.]+)`\]\(\.\./(vscopf_helpers/[\w/]+)\.py\)", page)
    assert len(places) > 20
    for name, module in places:
        attrgetter(name)(importlib.import_module(module.replace("/", ".")))


@pytest.mark.slow
def test_mypy_catches_a_status_that_does_not_exist(tmp_path):
    (program := tmp_path / "slip.py").write_text(
        "from vscopf_helpers.errors import NotSolvedError\n"
        "error = NotSolvedError('', 'infeasable')\n"
        "print(error.status == 'optimum')\n"
    )
    command = [sys.executable, "-m", "mypy", "--follow-imports=silent", str(program)]
    found = subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stdout
    assert "[arg-type]" in found and "[comparison-overlap]" in found


@pytest.mark.slow
@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "console")], ids=lambda p: p.name)
def test_command_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    commands = re.findall(r"^\$ vscopf (.*)", "".join(blocks(page, "console")), re.MULTILINE)
    assert {main(shlex.split(command, comments=True)) for command in commands} == {0}


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_readme_shows_the_current_replication_summary():
    table = (ROOT / "figures" / "replication_summary.md").read_text(encoding="utf-8")
    assert table.split("\n\n")[1] in PAGES[0].read_text(encoding="utf-8")


def is_only_for_types(node):
    return isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"


def imports():
    """For each module within a layer, the modules of ours that it imports."""
    paths = (ROOT / "vscopf_helpers").glob("*/**/*.py")
    modules = {p.relative_to(ROOT / "vscopf_helpers").with_suffix("").parts: p for p in paths}
    graph = {module: set() for module in modules}
    for module, path in modules.items():
        tree = ast.parse(path.read_text(encoding="utf-8"))
        tree.body = [node for node in tree.body if not is_only_for_types(node)]
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom) and node.level:
                source = module[: -node.level] + tuple(
                    node.module.split(".") if node.module else ()
                )
                named = {(*source, name.name) for name in node.names} & modules.keys()
                graph[module] |= named or {source}
    return graph


def test_imports_point_down_the_layers():
    upward = [
        (module, source)
        for module, sources in imports().items()
        for source in sources
        if source and LAYERS.index(source[0]) > LAYERS.index(module[0])
    ]
    assert upward == []


def test_the_core_loads_no_format_report_or_command():
    """What is really loaded, in a fresh interpreter, by every module of the core."""
    core = [module for module in imports() if module[0] in ("grid", "stability", "opf")]
    program = "".join(f"import vscopf_helpers.{'.'.join(module)}\n" for module in core)
    program += "import sys; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True, cwd=ROOT).split()
    rooms = {name.split(".")[1] for name in loaded if name.startswith("vscopf_helpers.")}
    assert "opf" in rooms and rooms.isdisjoint(TOOLS)


def test_no_modules_import_each_other():
    graph = imports()
    assert ("grid", "case") in graph["formats", "matpower", "reading"]
    assert set(TopologicalSorter(graph).static_order()) >= set(graph)  # a cycle raises


def test_no_module_reads_anothers_private_fields():
    for path in (ROOT / "vscopf_helpers").rglob("*.py"):
        text = path.read_text(encoding="utf-8")
        owners = re.findall(r"(\w+)\._[a-z]", text)
        assert set(owners) <= {"self", "other"} | (
            {"net"} if "pandapower" in path.parts else set()
        ), path
        assert "hasattr(" not in text, path


def test_what_released_notebooks_import_is_still_there():
    exec((DATA / "released_imports.txt").read_text(encoding="utf-8"), {})


def test_a_moved_module_is_the_same_under_both_names():
    from vscopf_helpers.studies import gains as under_old_name

    from vscopf_helpers.experiments import gains

    assert under_old_name is gains is importlib.import_module("vscopf_helpers.studies.gains")
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("vscopf_helpers.studies.no_such_module")


def test_a_missing_extra_names_its_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandapower", None)
    with pytest.raises(vh.InputError, match="pip install pandapower"):
        vh.load_case(DATA / "format1.json")


def test_the_systems_python_reads_cases_too():
    """It may be an older patch release than ours, as on Debian 12. It borrows our libraries."""
    system, abi = "/usr/bin/python3", "import sysconfig; print(sysconfig.get_config_var('SOABI'))"

    def output(*arguments, **options):
        return subprocess.check_output([system, "-B", "-c", *arguments], text=True, **options)

    if not Path(system).exists() or output(abi).strip() != sysconfig.get_config_var("SOABI"):
        pytest.skip(f"no {system} of our minor version")
    cases = ["case14", "case33bw", str(DATA / "awkward.m"), str(DATA / "plant.raw")]
    program = "import sys, vscopf_helpers as vh\n"
    program += "for name in sys.argv[1:]: print(vh.load_case(name).checksum())"
    folders = os.pathsep.join([str(ROOT), *map(sysconfig.get_path, ("purelib", "platlib"))])
    found = output(program, *cases, env=os.environ | {"PYTHONPATH": folders})
    assert found.split() == [vh.load_case(name).checksum() for name in cases]


def test_no_pattern_is_possessive_or_atomic():
    """Python 3.11.2 matches those wrongly."""
    found = [
        (path.name, node.lineno)
        for path in (ROOT / "vscopf_helpers").rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Constant)
        and re.search(r"[\])\w.]([*+?]|\{[\d,]+\})\+|\(\?>", str(node.value))
    ]
    assert found == []


def test_dependencies_before_version_1_are_capped():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    needed = sum(project["optional-dependencies"].values(), project["dependencies"])
    assert [name for name in needed if ">=0." in name and "<" not in name] == []
