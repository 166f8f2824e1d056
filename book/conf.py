"""Sphinx's settings for `make book`. The sources are the checkout's own files, where they lie."""

import re
import sys
from dataclasses import is_dataclass
from importlib.resources import files
from pathlib import Path

from pygments.lexers.special import TextLexer
from sphinx.application import Sphinx

import vscopf_helpers

sys.path.append(str(Path(__file__).parent))

project = "vscopf"
release = vscopf_helpers.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "pages", "listings"]

root_doc = "README"
include_patterns = ["README.md", "notebooks/*.ipynb", "docs/*.md", "figures/*.md", "book/*.rst"]
exclude_patterns = [".*", "site"]  # not worth searching

nb_execution_mode = "off"
nb_merge_streams = True
myst_heading_anchors = 4
myst_enable_extensions = ["dollarmath", "html_image"]  # so that an <img> is checked too
myst_dmath_allow_space = False  # "$/h" twice in a paragraph is no formula
smartquotes_action = "D"  # dashes only: a quoted status is there to be copied

default_role = "code"  # the docstrings' backticks
INTERNAL = "of, for_user, shown_measures"  # only the package itself calls these
autodoc_default_options = {"members": True, "exclude-members": INTERNAL}
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # the docstrings say in words what each argument takes
napoleon_numpy_docstring = False
napoleon_use_ivar = True
napoleon_custom_sections = ["Returns"]  # as prose: what precedes a colon is no type

# This build of MathJax holds every extension and draws its own glyphs, so it loads nothing more.
mathjax_path = "tex-svg-full.js"
mathjax3_config = {"options": {"enableMenu": False}}  # some of the menu's items would
MATHJAX = files("mathjax") / "static" / "mathjax" / "es5" / mathjax_path

html_theme = "furo"
html_title = project
html_static_path = ["book.css", "book.js", str(MATHJAX)]
html_css_files = ["book.css"]
html_js_files = ["book.js"]
html_extra_path = ["index.html"]
html_show_copyright = False
html_sourcelink_suffix = ""


def mark_untyped(
    app: Sphinx, kind: str, name: str, member: object, options: object, lines: list[str]
) -> None:
    """Give a property an empty type, or Napoleon takes the words before its first colon for one."""
    if kind == "property" and lines:
        lines[0] = f": {lines[0]}"


def escape_bars(
    app: Sphinx, kind: str, name: str, member: object, options: object, lines: list[str]
) -> None:
    """Keep a magnitude such as |V| from being read as a substitution. Code is left as it is."""
    code_or_bar = re.compile(r"(>>>.*|`.*?`)|\|")
    lines[:] = [code_or_bar.sub(lambda found: found[1] or r"\|", line) for line in lines]


def hide_fields(
    app: Sphinx, kind: str, name: str, member: object, *rest: object
) -> tuple[str, None] | None:
    """Show no signature for a dataclass: users are handed these, and it lists private fields."""
    return ("", None) if is_dataclass(member) else None


def rank_tasks_first(app: Sphinx) -> None:
    """Put a `task` at the top of a search for any of its words. Nearly every page has "margin"."""
    app.env.domains["std"].object_types["task"].attrs["searchprio"] = 0


def setup(app: Sphinx) -> None:
    """Register with Sphinx."""
    app.add_lexer("csv", TextLexer)  # Pygments knows no CSV
    app.connect("autodoc-process-docstring", mark_untyped, priority=0)  # before Napoleon
    app.connect("autodoc-process-docstring", escape_bars)
    app.connect("autodoc-process-signature", hide_fields)
    app.add_crossref_type("task", "task", objname="function")
    app.connect("builder-inited", rank_tasks_first)
