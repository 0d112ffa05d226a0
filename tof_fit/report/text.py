"""Plain text for a terminal or a lab book: 80 columns, and nothing that a terminal would obey."""

import re
import textwrap
import unicodedata
from itertools import product, zip_longest
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from tof_fit.report.tables import Table

WIDTH = 80

_GAP = "  "
_SPELLINGS = {
    "α": "alpha", "λ": "lambda", "β": "beta", "χ": "chi", "σ": "sigma", "Δ": "d", "Ω": "ohm",
    "µ": "u", "μ": "u", "±": "+/-", "−": "-", "–": "-", "·": "*", "×": "x", "²": "^2", "½": "_1/2",
    "₅": "5", "τ": "tau", "ₓ": "_x",
    "₀": "0", "√": "sqrt ", "≤": "<=", "≥": ">=", "°": "deg", "∞": "inf", "…": "...",
}  # fmt: skip
_DIRECTION_MARKS = {"LRE", "RLE", "LRO", "RLO", "PDF", "LRI", "RLI", "FSI", "PDI"}
# Spaces at which a line must not break, and those at which it breaks only if it has to.
_TIGHT = re.compile(r" (?=[±=<>] )|(?<= [±=<>]) |(?<=\d) (?=(?:[fpnµmk]?[sAVm]|K)\b)")
_INTERVAL = re.compile(r"\[\S+, \S+\]")


class _Layout(NamedTuple):
    """Of one column: ``lines`` has the number that each cell takes."""

    width: int
    lines: tuple[int, ...]
    split_intervals: int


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
            padded = (
                p + " " * (width - _cells(p)) for p, width in zip(parts, widths, strict=False)
            )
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


def _cells(text: str) -> int:
    """The columns that a terminal gives to ``text``: two for a Chinese character."""
    wide = sum(unicodedata.east_asian_width(character) in "WF" for character in text)
    return len(text) + wide - sum(map(bool, map(unicodedata.combining, text)))


def _widths(columns: list[tuple[str, ...]]) -> list[int]:
    """Those that fit in the fewest lines. Intervals and labels split last, and words never."""
    room = WIDTH - len(_GAP) * len(columns)
    whole = [max(map(_cells, column)) for column in columns]
    if sum(whole) <= room:
        return whole

    def cost(layouts: tuple[_Layout, ...]) -> tuple[int, ...]:
        lines = [layout.lines for layout in layouts]
        return (
            max(sum(layout.width for layout in layouts), room),
            sum(layout.split_intervals for layout in layouts),
            sum(lines[0]),
            sum(map(max, zip(*lines, strict=True))),
            sum(map(sum, lines)),
        )

    return [layout.width for layout in min(product(*map(_layouts, columns)), key=cost)]


def _layouts(column: tuple[str, ...]) -> list[_Layout]:
    """The narrowest layout for each way in which the column can wrap."""
    found = {}
    longest_word = max((len(w) for cell in column for w in _glued(cell, 0).split()), default=0)
    for width in range(max(map(len, column)), longest_word - 1, -1):
        wrapped = [_wrap(cell, width) for cell in column]
        lines = tuple(max(len(parts), 1) for parts in wrapped)
        split = sum(len(match) > width for cell in column for match in _INTERVAL.findall(cell))
        needed = max([width, *(_cells(part) for parts in wrapped for part in parts)])
        found[lines, split] = _Layout(needed, lines, split)
    return list(found.values())
