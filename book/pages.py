"""What the site adds to files that are written to be read without it: navigation and titles."""

from sphinx.application import Sphinx

from vscopf_helpers.batch.notebooks import reading_order

MANUAL = ["docs/usage", "docs/studies", "docs/*"]
REFERENCE = ["book/reference", "book/statuses"]


def toctree(caption: str, pages: list[str]) -> str:
    """One part of the navigation, in MyST's Markdown."""
    options = [":hidden:", ":glob:", f":caption: {caption}"]
    return "\n".join(["", "```{toctree}", *options, "", *pages, "```", ""])


def complete(app: Sphinx, name: str, source: list[str]) -> None:
    """Give the README the navigation, and each table of figures/ a title."""
    if name == app.config.root_doc:
        notebooks = [f"notebooks/{path.stem}" for path in reading_order()]
        source[0] += toctree("Notebooks", notebooks)
        source[0] += toctree("Manual", MANUAL)
        source[0] += toctree("Reference", REFERENCE)
    elif name.startswith("figures/"):
        # These are reached by links alone, and the notebooks already give their text to the search.
        source[0] = f"---\norphan: true\nnosearch: true\n---\n# {name}.md\n\n{source[0]}"


def setup(app: Sphinx) -> None:
    """Register with Sphinx."""
    app.connect("source-read", complete)
