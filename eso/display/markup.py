"""Pieces of HTML. Plain text is always escaped; only `Html` passes as it is."""

from __future__ import annotations

import html
import math
import numbers
import re
from collections.abc import Iterable, Sequence
from typing import Any

# XML allows neither control characters nor lone surrogates, even escaped.
_UNPRINTABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")

# Colours are the page's own, or translucent, so that they suit a light and a dark theme.
_STYLE = """<style>
.esoflow {line-height: 1.4}
.esoflow .eso-title {font-size: 1.1em; font-weight: 600; margin: .5em 0 .2em}
.esoflow .eso-text {margin: .2em 0}
.esoflow .eso-faint {opacity: .7; font-weight: normal}
.esoflow .eso-note {margin: .3em 0; padding: .2em .6em; white-space: pre-wrap;
  border-left: 3px solid #d97706; background: #d977061f}
.esoflow .eso-wide {overflow-x: auto; margin: .3em 0}
.esoflow summary {cursor: pointer; display: list-item; font-weight: 600; margin: .4em 0 .2em}
.esoflow table.eso-table {border-collapse: collapse; table-layout: auto; font-size: .95em;
  width: auto; margin: 0;
  font-variant-numeric: tabular-nums}
.esoflow table.eso-table tr {background: none}
.esoflow table.eso-table th, .esoflow table.eso-table td {padding: .2em .7em; max-width: none;
  text-align: left; white-space: nowrap; border-bottom: 1px solid #8883}
.esoflow table.eso-table thead th {border-bottom: 1px solid #888; vertical-align: bottom}
.esoflow table.eso-table .eso-number {text-align: right}
.esoflow math {font-size: 1.15em; margin: .2em 0}
.esoflow mtd {text-align: left; text-align: -webkit-left}
</style>"""


class Html(str):
    """Markup that is safe to insert."""


def escape(text: Any) -> Html:
    """Any value as text for HTML, SVG or MathML."""
    if isinstance(text, Html):
        return text
    return Html(html.escape(_UNPRINTABLE.sub("\ufffd", str(text))))


def number(value: Any, digits: int = 6) -> str:
    """A number with no exponent where one reads well without; nothing for NaN."""
    if math.isnan(value):
        return ""
    rounded = float(f"{value:.{digits}g}") + 0.0
    return f"{rounded:.0f}" if 10**digits <= abs(rounded) < 1e9 else f"{rounded:.{digits}g}"


def counted(count: int, noun: str) -> str:
    """Such as "1 unit" or "2,000 units"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def block(*parts: str) -> Html:
    """A whole output. The classes keep MathJax from reading a name with $ as a formula."""
    body = "".join(map(escape, parts))
    return Html(f'<div class="esoflow tex2jax_ignore mathjax_ignore">{_STYLE}{body}</div>')


def heading(title: str, remark: str = "") -> Html:
    aside = f' <span class="eso-faint">{escape(remark)}</span>' if remark else ""
    return Html(f'<div class="eso-title">{escape(title)}{aside}</div>')


def paragraph(text: str, faint: bool = False) -> Html:
    return Html(f'<div class="eso-text{" eso-faint" * faint}">{escape(text)}</div>' if text else "")


def notes(texts: Iterable[str]) -> Html:
    """Warnings, each set off by a coloured bar."""
    return Html("".join(f'<div class="eso-note">{escape(text)}</div>' for text in texts))


def section(title: str, *parts: str, shown: bool = True) -> Html:
    """A part that the reader can fold away."""
    body = "".join(map(escape, parts))
    return Html(f"<details{' open' * shown}><summary>{escape(title)}</summary>{body}</details>")


def more(count: int, noun: str, advice: str = "") -> Html:
    """Says what was left out, if anything was."""
    text = f"… and {counted(count, f'more {noun}')}. {advice}".strip()
    return paragraph(text if count > 0 else "", faint=True)


def table(headings: Sequence[Any], rows: Iterable[Sequence[Any]]) -> Html:
    """Columns with numbers are set to the right."""
    rows = list(rows)
    numeric = [any(map(_is_number, column)) for column in zip(*rows, strict=True)]

    def line(tag: str, cells: Sequence[Any]) -> str:
        styles = [' class="eso-number"' * right for right in numeric] or [""] * len(cells)
        texts = (escape(number(cell) if _is_number(cell) else cell) for cell in cells)
        joined = "".join(f"<{tag}{s}>{t}</{tag}>" for s, t in zip(styles, texts, strict=True))
        return f"<tr>{joined}</tr>"

    head = f"<thead>{line('th', headings)}</thead>" if headings else ""
    body = "".join(line("td", row) for row in rows)
    return Html(
        f'<div class="eso-wide"><table class="eso-table">{head}<tbody>{body}</tbody></table></div>'
    )


def frame_table(frame: Any) -> Html:
    """A whole pandas data frame, with its index."""
    labels = [label if isinstance(label, tuple) else (label,) for label in frame.index]
    rows = zip(labels, frame.to_numpy(dtype=object).tolist(), strict=True)
    headings = [name or "" for name in frame.index.names] + list(frame.columns)
    return table(headings, ([*label, *row] for label, row in rows))


def _is_number(cell: Any) -> bool:
    return isinstance(cell, numbers.Real) and not isinstance(cell, bool)
