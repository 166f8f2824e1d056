"""One HTML page that needs nothing else: no script, no font and no network."""

from base64 import b64encode
from collections.abc import Callable, Mapping
from html import escape

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from . import html
from .style import STYLE, rendered

HEAD = """<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<meta http-equiv="Content-Security-Policy"
 content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<style>
body { font: 14px/1.45 system-ui, sans-serif; color: #1a1a1a; background: white; max-width: 62em;
       margin: 2em auto; padding: 0 1em; overflow-wrap: anywhere }
h1 { font-size: 1.6em } h2 { font-size: 1.15em; margin: 1.5em 0 .3em; break-after: avoid }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; overflow-wrap: normal }
th { border-bottom: 1px solid; vertical-align: bottom } td { border-bottom: 1px solid #ddd }
th, td { padding: .15em .6em } tr, img { break-inside: avoid }
img { width: 49%; vertical-align: top }
.verdict { border: 2px solid #666; border-radius: 4px; padding: .6em .9em; font-size: 1.1em }
.met { border-color: #009E73 } .missed { border-color: #D55E00 }
@media print { body { font-size: 11px; margin: 0 } }
</style>"""


def picture(draw: Callable[[Axes], object], description: str) -> str:
    with rc_context(STYLE):
        figure = Figure(figsize=(4, 3), layout="constrained")
        draw(figure.subplots())
        data = b64encode(rendered(figure, "png", 200)).decode()
    return f'<img alt="{escape(description)}" src="data:image/png;base64,{data}">'


def paragraph(words: str) -> str:
    return f"<p>{html.text(words)}</p>"


def document(title: str, verdict: str, met: bool | None, sections: Mapping[str, str]) -> str:
    """`sections` holds HTML by heading; empty ones are left out."""
    kind = {True: "met", False: "missed", None: ""}[met]
    body = "".join(f"<h2>{html.text(name)}</h2>{part}\n" for name, part in sections.items() if part)
    return (
        f"{HEAD}<title>{escape(title)}</title></head><body><h1>{html.text(title)}</h1>\n"
        f'<p class="verdict {kind}">{html.text(verdict)}</p>\n{body}</body></html>\n'
    )
