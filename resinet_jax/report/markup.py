"""Pieces of HTML. Users' text enters only through `tag`. Styles that a notebook needs too are inline."""

import base64
from collections.abc import Iterable
from html import escape

from matplotlib.figure import Figure

from resinet_jax.report import wording
from resinet_jax.report.figures import figure_bytes

_LARGEST_PNG = 1_200_000  # Bytes. The map of a dense network is far smaller as a JPEG.


def tag(name: str, text: str, style: str = "") -> str:
    return f"<{name}{f' style={style!r}' * bool(style)}>{escape(wording.printable(text))}</{name}>"


def section(title: str, html: str) -> str:
    return html and tag("h2", title) + html


def paragraphs(lines: Iterable[str]) -> str:
    return "".join(tag("p", line) for line in lines)


def bullets(lines: Iterable[str]) -> str:
    items = "".join(tag("li", line) for line in lines)
    return items and f"<ul>{items}</ul>"


def table(rows: wording.Rows) -> str:
    """Each group of rows is a body of its own."""

    def row(cell: str, texts: Iterable[str]) -> str:
        words, numbers = "text-align:left", "text-align:right;white-space:nowrap"
        cells = (tag(cell, text, words if i in rows.text_columns else numbers) for i, text in enumerate(texts))
        return f"<tr>{''.join(cells)}</tr>"

    caption = tag("caption", rows.caption, "caption-side:bottom;text-align:left")
    body = "\n".join(f"<tbody>{''.join(row('td', texts) for texts in group)}</tbody>" for group in rows.groups if group)
    head = f"<thead>{row('th', rows.header)}</thead>"
    return body and f'<div style="overflow-x:auto"><table>{caption}{head}{body}</table></div>'


def picture(figure: Figure, description: str, caption: str) -> str:
    kind, image = "png", figure_bytes(figure, "png")
    if len(image) > _LARGEST_PNG:
        kind, image = "jpeg", figure_bytes(figure, "jpeg")
    source = f"data:image/{kind};base64,{base64.b64encode(image).decode()}"
    image_tag = f'<img alt="{escape(description)}" style="width:100%;max-width:62rem" src="{source}">'
    return f"<figure>{image_tag}{tag('figcaption', caption)}</figure>"
