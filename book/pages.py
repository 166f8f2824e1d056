"""What the site adds to files that are written to be read without it: navigation, titles, links."""

import re
from base64 import b64encode
from pathlib import Path
from shutil import copy

import nbformat
from docutils import nodes
from sphinx.application import Sphinx
from sphinx.util.osutil import relative_uri

CONTENTS = "notebooks/00_contents"
STEP = re.compile(r"^\d+\. \[(.*?)\]\((\w+)\.ipynb\)", re.MULTILINE)  # 1. [Title](file.ipynb)
MANUAL = ["docs/usage", "docs/studies", "docs/*"]
REFERENCE = ["book/reference", "book/statuses"]
READING = "With the defaults"  # MyST drops a Markdown cell's tags, so its first words must tell


def toctree(caption: str, pages: list[str]) -> str:
    """One part of the navigation, in MyST's Markdown."""
    options = [":hidden:", ":glob:", f':caption: "{caption}"']
    return "\n".join(["", "```{toctree}", *options, "", *pages, "```", ""])


def paths(contents: Path) -> dict[str, list[str]]:
    """The notebooks of each numbered list in the contents, by the list's heading."""
    text = "\n".join(cell.source for cell in nbformat.read(contents, as_version=4).cells)
    return {
        section.splitlines()[0]: [f"{title} <notebooks/{name}>" for title, name in steps]
        for section in text.split("\n## ")
        if (steps := STEP.findall(section))
    }


def complete(app: Sphinx, name: str, source: list[str]) -> None:
    """Give the README the navigation, and each table of figures/ a title."""
    if name == app.config.root_doc:
        contents = app.srcdir / f"{CONTENTS}.ipynb"
        app.env.note_dependency(contents)
        parts = {"Notebooks": [CONTENTS], **paths(contents)}
        parts |= {"Manual": MANUAL, "Reference": REFERENCE}
        source[0] += "".join(toctree(caption, pages) for caption, pages in parts.items())
    elif name.startswith("figures/"):
        # These are reached by links alone, and the notebooks already give their text to the search.
        source[0] = f"---\norphan: true\nnosearch: true\n---\n# {name}.md\n\n{source[0]}"


def dress_notebook(app: Sphinx, document: nodes.document, name: str) -> None:
    """Offer a notebook's file below its title, and mark its readings of the default results."""
    if not name.startswith("notebooks/"):
        return
    # The link holds the file: from disk, a browser ignores `download` and shows a file's JSON.
    file = app.srcdir / f"{name}.ipynb"
    address = f"data:application/x-ipynb+json;base64,{b64encode(file.read_bytes()).decode()}"
    link = f'<p><a download="{file.name}" href="{address}">Download this notebook (.ipynb)</a></p>'
    document.next_node(nodes.section).insert(1, nodes.raw("", link, format="html"))
    for quote in document.findall(nodes.block_quote):
        if quote.astext().startswith(READING):
            quote["classes"].append("reading")


def link_figures(app: Sphinx, document: nodes.document, name: str) -> None:
    """Make each figure a link to its own file, which a browser shows at full size."""
    for image in list(document.findall(nodes.image)):
        if image["uri"] in app.env.images and not isinstance(image.parent, nodes.reference):
            _, file = app.env.images[image["uri"]]
            link = nodes.reference(refuri=relative_uri(name, f"_images/{file}"), internal=True)
            image.parent.replace(image, link)
            link.append(image)


def copy_reports(app: Sphinx) -> None:
    """Copy the saved reports. The links to them are in outputs, where Sphinx does not look."""
    folder = app.outdir / "figures"
    folder.mkdir(parents=True, exist_ok=True)
    for report in app.srcdir.glob("figures/*.html"):
        copy(report, folder)


def setup(app: Sphinx) -> None:
    """Register with Sphinx."""
    app.connect("builder-inited", copy_reports)
    app.connect("source-read", complete)
    app.connect("doctree-resolved", dress_notebook)
    app.connect("doctree-resolved", link_figures)
