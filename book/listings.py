"""A page for each source file that a link names. MyST would only offer it as a download."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

from docutils import nodes
from sphinx.addnodes import download_reference
from sphinx.application import Sphinx
from sphinx.util.osutil import relative_uri

LANGUAGES = {".py": "python", ".cff": "yaml", "": "text"}


def redirect_links(listed: set[str], app: Sphinx, document: nodes.document) -> None:
    """Point a page's links to source files at their listings, and note which are needed."""
    for link in list(document.findall(download_reference)):
        name, path = app.env.relfn2path(link["reftarget"])
        if Path(path).is_file() and Path(path).suffix in LANGUAGES:
            listed.add(name)
            address = relative_uri(app.env.docname, f"{name}.html")
            link.replace_self(nodes.reference("", "", *link.children, refuri=address))


def listings(listed: set[str], app: Sphinx) -> Iterator[tuple[str, dict[str, str], str]]:
    """The name, content and template of each listing."""
    for name in sorted(listed):
        path = app.srcdir / name
        text = path.read_text(encoding="utf-8")
        code = app.builder.highlighter.highlight_block(text, LANGUAGES[path.suffix])
        yield name, {"title": name, "body": f"<h1>{name}</h1>{code}"}, "page.html"


def setup(app: Sphinx) -> None:
    """Register with Sphinx."""
    listed: set[str] = set()
    app.connect("doctree-read", partial(redirect_links, listed))
    app.connect("html-collect-pages", partial(listings, listed))
