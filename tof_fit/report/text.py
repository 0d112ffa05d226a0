"""Plain text for a terminal or a lab book: 80 columns, and nothing that a terminal would obey."""

import re
import textwrap
import unicodedata
from itertools import zip_longest
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from tof_fit.report.tables import Table

WIDTH = 80

_GAP = "  "
_SPELLINGS = {
    "α": "alpha", "λ": "lambda", "β": "beta", "χ": "chi", "σ": "sigma", "Δ": "d", "Ω": "ohm",
    "µ": "u", "μ": "u", "±": "+/-", "−": "-", "–": "-", "·": "*", "×": "x", "²": "^2", "½": "_1/2",
    "₀": "0", "√": "sqrt ", "≤": "<=", "≥": ">=", "°": "deg", "∞": "inf", "…": "...",
}  # fmt: skip
_DIRECTION_MARKS = {"LRE", "RLE", "LRO", "RLO", "PDF", "LRI", "RLI", "FSI", "PDI"}
# Spaces at which a line must not break, and those at which it breaks only if it has to.
_TIGHT = re.compile(r" (?=[±=<>] )|(?<= [±=<>]) |(?<=\d) (?=[fpnµmk]?[sAV]\b)")
_INTERVAL = re.compile(r"\[\S+, \S+\]")


def printable(text: str, encoding: str = "utf-8") -> str:
    """Control characters become escapes, and symbols that ``encoding`` lacks are spelled out."""
    if text.isascii() and text.isprintable():
        return text
    return "".join(_character(character, encoding) for character in text)


def _character(character: str, encoding: str) -> str:
    if (
        unicodedata.category(character) in ("Cc", "Cs", "Zl", "Zp")
        or unicodedata.bidirectional(character) in _DIRECTION_MARKS
    ):
        return ascii(character)[1:-1]
    try:
        character.encode(encoding)
    except UnicodeError:
        return _SPELLINGS.get(character) or ascii(character)[1:-1]
    return character


def paragraph(text: str, encoding: str = "utf-8", first: str = "", rest: str = "") -> str:
    """``text`` wrapped, with ``first`` before its first line and ``rest`` before the others."""
    return "\n".join(_wrap(printable(text, encoding), WIDTH, first, rest))


def table_text(table: "Table", encoding: str = "utf-8") -> str:
    given = [table.header, *table.rows] if table.header else table.rows
    rows = [[printable(cell, encoding) for cell in row] for row in given]
    widths = _widths(list(zip_longest(*rows, fillvalue="")))
    lines = [paragraph(table.title, encoding)] if table.title else []
    for row in rows:
        cells = (_wrap(cell, width) for cell, width in zip(row, widths, strict=False))
        for parts in zip_longest(*cells, fillvalue=""):
            padded = (part.ljust(width) for part, width in zip(parts, widths, strict=False))
            lines.append((_GAP + _GAP.join(padded)).rstrip())
    lines += (paragraph(note, encoding, _GAP, _GAP) for note in table.notes)
    return "\n".join(lines)


def _glued(text: str, width: int) -> str:
    """With a NUL, which printable text never holds, for each space that is no place to break."""
    text = _INTERVAL.sub(lambda m: m[0].replace(" ", "\0") if len(m[0]) <= width else m[0], text)
    return _TIGHT.sub("\0", text)


def _wrap(text: str, width: int, first: str = "", rest: str = "") -> list[str]:
    lines = textwrap.wrap(
        _glued(text, width),
        max(width, 1),
        initial_indent=first,
        subsequent_indent=rest,
        break_long_words=False,
        break_on_hyphens=False,
    )
    return [line.replace("\0", " ") for line in lines]


def _widths(columns: list[tuple[str, ...]]) -> list[int]:
    """The widest column gives way first, intervals are split last, and words never."""
    widths = [max(map(len, column)) for column in columns]
    for room in (WIDTH, 0):
        words = ([w for cell in column for w in _glued(cell, room).split()] for column in columns)
        least = [max(map(len, column), default=0) for column in words]
        for _ in range(sum(widths) + len(_GAP) * len(widths) - WIDTH):
            if loose := [i for i, width in enumerate(widths) if width > least[i]]:
                widths[max(loose, key=lambda i: (widths[i], i))] -= 1
    return widths
