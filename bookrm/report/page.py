"""One self-contained HTML page."""

import base64
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from html import escape

from bookrm.report.cells import TextTable

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1d232a; background: white;
       max-width: 1100px; margin: 2rem auto; padding: 0 1rem; }
h1 { font-size: 1.5rem; overflow-wrap: anywhere; }
.opening { font-size: 1.1rem; max-width: 50rem; }
.scroll { overflow-x: auto; margin-top: 1.2rem; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { padding: .35rem .8rem; text-align: right; border-bottom: 1px solid #d8dde3; }
td { white-space: nowrap; }
th:first-child, td:first-child { text-align: left; }
.note, figcaption { color: #55606c; font-size: .9rem; margin: .3rem 0; }
.figures { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(420px, 100%), 1fr));
           gap: 1.5rem; margin: 2rem 0; }
figure { margin: 0; max-width: 720px; }
img { width: 100%; }
pre { background: #f3f5f7; padding: .8rem; white-space: pre-wrap; overflow-wrap: anywhere; }
"""


@dataclass(frozen=True)
class Picture:
    """A figure as ``png`` bytes, with a file ``name`` and a ``caption``."""

    name: str
    caption: str
    png: bytes


def render(
    title: str,
    tables: Sequence[TextTable],
    pictures: Sequence[Picture],
    listings: Mapping[str, str],
    opening: str = "",
) -> str:
    """The page: any ``opening``, tables, figures, and then each listing under its heading."""
    body = [f"<h1>{escape(title)}</h1>", paragraph(opening), *map(table, tables)]
    body += ['<div class="figures">', *map(_figure, pictures), "</div>"]
    for heading, text in listings.items():
        body.append(
            f"<details><summary>{escape(heading)}</summary><pre>{escape(text)}</pre></details>"
        )
    return "\n".join(
        [
            '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f"<title>{escape(title)}</title><style>{_STYLE}</style></head><body>",
            *body,
            "</body></html>\n",
        ]
    )


def paragraph(text: str) -> str:
    return f'<p class="opening">{escape(text)}</p>' if text else ""


def table(shown: TextTable) -> str:
    """A table and its notes as HTML."""

    def row(cells: Sequence[str], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    rows = row(shown.header, "th") + "".join(row(cells, "td") for cells in shown.rows)
    notes = "".join(f'<p class="note">{escape(note)}</p>' for note in shown.notes)
    return f'<div class="scroll"><table>{rows}</table></div>{notes}'


def _figure(picture: Picture) -> str:
    data, caption = base64.b64encode(picture.png).decode(), escape(picture.caption)
    image = f'<img alt="{caption}" src="data:image/png;base64,{data}">'
    return f"<figure>{image}<figcaption>{caption}</figcaption></figure>"
