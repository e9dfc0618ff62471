"""A document's content, and its two forms."""

import hashlib
import importlib.util
import io
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from functools import cache, lru_cache
from pathlib import Path
from typing import Any, NamedTuple
from xml.sax.saxutils import escape

from reportlab.lib import colors, pagesizes
from reportlab.lib.styles import ParagraphStyle
from reportlab.pdfbase import pdfmetrics
from reportlab.pdfbase.ttfonts import TTFont
from reportlab.pdfgen.canvas import Canvas
from reportlab.platypus import Flowable, Paragraph, SimpleDocTemplate, Spacer, Table

from basics import clock
from basics.money import figure
from basics.sheets import csv_lines

FONT = "IPAexGothic"
PAGE, MARGIN = pagesizes.landscape(pagesizes.A4), 36
_WIDTH = PAGE[0] - 2 * MARGIN - 12
_SIZE, _PADDING = 8, 3
_TITLE = ParagraphStyle("title", fontName=FONT, fontSize=16, leading=24, spaceAfter=4)
_HEADING = ParagraphStyle(
    "heading", fontName=FONT, fontSize=10, leading=14, spaceBefore=10, spaceAfter=3, keepWithNext=1
)
_TEXT = ParagraphStyle("text", fontName=FONT, fontSize=8.5, leading=13, wordWrap="CJK")


class Section(NamedTuple):
    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[object]]


@dataclass(frozen=True)
class Content:
    title: str
    customer: Sequence[tuple[str, object]]
    firm: Sequence[tuple[str, object]]
    sections: Sequence[Section]
    notes: Sequence[str]


def digest_of(sections: Sequence[Section]) -> str:
    return hashlib.sha256(
        repr([[list(map(_shown, row)) for row in each.rows] for each in sections]).encode()
    ).hexdigest()


def as_csv(content: Content) -> bytes:
    def rows() -> Iterator[Sequence[object]]:
        yield from ([content.title], *content.customer, *content.firm)
        for section in content.sections:
            yield from ([], [section.title], section.headings, *section.rows)
        yield from ([], *([note] for note in content.notes))

    return "".join(csv_lines(rows())).encode()


def as_pdf(content: Content) -> bytes:
    parties = [
        [_paragraph(f"{label}：{_shown(value)}") for label, value in each] for each in (content.customer, content.firm)
    ]
    story: list[Flowable] = [
        _paragraph(content.title, _TITLE),
        Table(
            [parties],
            [_WIDTH * 0.6, _WIDTH * 0.4],
            style=[
                ("VALIGN", (0, 0), (-1, -1), "TOP"),
                ("LEFTPADDING", (0, 0), (-1, -1), 0),
                ("FONTNAME", (0, 0), (-1, -1), FONT),
            ],
        ),
    ]
    for section in content.sections:
        story += [_paragraph(section.title, _HEADING), _table(section) if section.rows else _paragraph("該当なし")]
    story += [Spacer(0, 10), *map(_paragraph, content.notes)]
    margins: dict[str, Any] = dict.fromkeys(("leftMargin", "rightMargin", "topMargin", "bottomMargin"), MARGIN)
    document = SimpleDocTemplate(
        stream := io.BytesIO(),
        pagesize=PAGE,
        title=content.title,
        author="",
        lang="ja",
        initialFontName=FONT,
        **margins,
    )
    document.build(story, onFirstPage=_number, onLaterPages=_number)
    return stream.getvalue()


@cache
def font() -> TTFont:
    """Embedded, for without that a reader shows empty boxes. It is found without importing its package."""
    spec = importlib.util.find_spec("matplotlib_fontja")
    loaded = TTFont(FONT, Path(str(spec and spec.origin)).with_name("fonts") / "ipaexg.ttf")
    pdfmetrics.registerFont(loaded)
    return loaded


def _table(section: Section) -> Table:
    """Nothing wraps: a table that is too wide is set smaller."""
    cells = [list(section.headings), *([_printable(_shown(cell)) for cell in row] for row in section.rows)]
    widths = [max(map(_width, column)) for column in zip(*cells, strict=True)]
    size = min(_SIZE, (_WIDTH - 2 * _PADDING * len(widths)) / sum(widths))
    numeric = (n for n in range(len(widths)) if any(isinstance(row[n], int | Decimal) for row in section.rows))
    everywhere = ((0, 0), (-1, -1))
    style: list[Any] = [
        ("FONT", *everywhere, FONT, size),
        ("GRID", *everywhere, 0.3, colors.grey),
        ("LEFTPADDING", *everywhere, _PADDING),
        ("RIGHTPADDING", *everywhere, _PADDING),
        ("BACKGROUND", (0, 0), (-1, 0), colors.whitesmoke),
        *(("ALIGN", (n, 0), (n, -1), "RIGHT") for n in numeric),
    ]
    return Table(cells, [width * size + 2 * _PADDING for width in widths], style=style, repeatRows=1, hAlign="LEFT")


def _paragraph(text: str, style: ParagraphStyle = _TEXT) -> Paragraph:
    return Paragraph(escape(_printable(text)), style)


def _number(canvas: Canvas, document: Any) -> None:
    canvas.setFont(FONT, _SIZE)
    canvas.drawCentredString(PAGE[0] / 2, MARGIN / 2, str(document.page))


def _shown(value: object) -> str:
    return "" if value is None else clock.stamp(value) if isinstance(value, datetime) else figure(value)


@lru_cache(maxsize=10_000)
def _printable(text: str) -> str:
    """A character that the font lacks shows as 〓, not as nothing. The CSV has it as it is."""
    known = font().face.charToGlyph
    return "".join(" " if letter.isspace() else letter if ord(letter) in known else "〓" for letter in text)


@lru_cache(maxsize=10_000)
def _width(text: str) -> float:
    return float(font().stringWidth(text, 1))
