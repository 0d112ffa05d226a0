"""Plain text for a terminal or a lab book: 80 columns, and nothing that a terminal would obey."""

import io
import re
import textwrap
import unicodedata
from itertools import zip_longest
from typing import TYPE_CHECKING

from tof_fit.report.rounding import EXPONENT, lowered

if TYPE_CHECKING:
    from tof_fit.report.tables import Table

WIDTH = 80
INDENT = "  "

_LEAST_REMARK = 16  # columns
_SPELLINGS = {
    "α": "alpha", "λ": "lambda", "β": "beta", "χ": "chi", "σ": "sigma", "Δ": "d", "Ω": "ohm",
    "µ": "u", "μ": "u", "±": "+/-", "−": "-", "–": "-", "·": "*", "×": "x", "½": "_1/2",
    "τ": "tau", "ν": "nu", "ₓ": "_x", "√": "sqrt ", "≤": "<=", "≥": ">=", "°": "deg", "∞": "inf",
    "…": "...", "†": "(?)", "∝": "~", **dict(zip("₀₁₂₃₄₅₆₇₈₉", "0123456789", strict=True)),
}  # fmt: skip
_DIRECTION_MARKS = {"LRE", "RLE", "LRO", "RLO", "PDF", "LRI", "RLI", "FSI", "PDI"}
# Spaces at which a line must not break. A character for private use stands in for them.
_TIGHT = re.compile(
    r" (?=[±=<>×] )|(?<= [±=<>×]) |(?<=[\d\]]) (?=(?:[fpnµmk]?[sAVm]|K|m?eV)\b)|(?<=\d,) (?=\S+\])"
)
_GLUE = "\U0010fffd"


def printable(text: str, encoding: str = "utf-8") -> str:
    """Control characters become escapes, and symbols that ``encoding`` lacks are spelled out."""
    if text.isascii() and text.isprintable():
        return text
    text = re.sub(EXPONENT, lambda m: m[0] if _has(m[0], encoding) else f"^{lowered(m[0])}", text)
    return "".join(_character(character, encoding) for character in text)


def _has(text: str, encoding: str) -> bool:
    try:
        text.encode(encoding)
    except UnicodeError:
        return False
    return True


def _character(character: str, encoding: str) -> str:
    if (
        unicodedata.category(character) in ("Cc", "Cs", "Zl", "Zp")
        or unicodedata.bidirectional(character) in _DIRECTION_MARKS
    ):
        return ascii(character)[1:-1]
    if _has(character, encoding):
        return character
    return _SPELLINGS.get(character) or ascii(character)[1:-1]


def paragraph(text: str, encoding: str = "utf-8", first: str = "", rest: str = "") -> str:
    """``text`` wrapped, with ``first`` before its first line and ``rest`` before the others."""
    glued = re.sub(r"(?<=\d) (?=\[)", _GLUE, _TIGHT.sub(_GLUE, printable(text, encoding)))
    # A Chinese character takes two columns, so it is counted with a NUL.
    lines = textwrap.wrap(
        "".join(c + "\0" * (unicodedata.east_asian_width(c) in "WF") for c in glued),
        WIDTH,
        initial_indent=first,
        subsequent_indent=rest,
        break_long_words=False,
        break_on_hyphens=False,
    )
    return "\n".join(lines).replace("\0", "").replace(_GLUE, " ")


def one_line(text: str, encoding: str = "utf-8") -> str:
    """Cut from the left, since the end of a path says most."""
    from rich.cells import cell_len

    text = printable(text, encoding)
    if cell_len(text) <= WIDTH:
        return text
    return "..." + next(text[i:] for i in range(len(text)) if cell_len(text[i:]) <= WIDTH - 3)


def table_text(table: "Table", encoding: str = "utf-8", room: int = WIDTH) -> str:
    """Cells wrap between words, and a number or a name is never cut."""
    import rich.console
    import rich.table
    from rich.cells import cell_len
    from rich.text import Text

    given = [table.header, *table.rows] if table.header else table.rows
    rows = [[_TIGHT.sub(_GLUE, printable(cell, encoding)) for cell in row] for row in given]
    grid = rich.table.Table.grid(padding=(0, 0, 0, len(INDENT)), pad_edge=True)
    columns = list(zip_longest(*rows, fillvalue=""))
    widths = [max(map(cell_len, column)) for column in columns]
    words = [max(map(cell_len, " ".join(column).split()), default=0) for column in columns]
    gaps = len(INDENT) * len(columns)
    # The last column is a remark as a rule, so it gives way first, while it has room.
    has_room = room - gaps - sum(widths[:-1]) >= max([_LEAST_REMARK, *words[-1:]])
    for number, (word, width) in enumerate(zip(words, widths, strict=True), 1):
        stays = word == width or (has_room and number < len(words))
        grid.add_column(min_width=word, no_wrap=stays, overflow="fold")
    for row in rows:
        grid.add_row(*map(Text, row))
    page, width = io.StringIO(), max(room, gaps + sum(words))
    rich.console.Console(
        file=page, width=width, color_system=None, force_jupyter=False, legacy_windows=False
    ).print(grid, crop=False)

    lines = [paragraph(table.title, encoding)] if table.title else []
    lines += (line.rstrip().replace(_GLUE, " ") for line in page.getvalue().splitlines())
    lines += (paragraph(note, encoding, INDENT, INDENT) for note in table.notes)
    return "\n".join(lines)
