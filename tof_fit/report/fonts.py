"""Characters that a figure's font lacks, such as exponents in Arial or a name in Japanese."""

import re
from collections.abc import Iterator
from contextlib import suppress
from functools import cache

from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.font_manager import FontEntry
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text


def make_legible(ax: Axes) -> None:
    """Borrow each from an installed font that has it, or else spell it out. None becomes a box."""
    legend = ax.get_legend()
    texts = [ax.xaxis.label, ax.yaxis.label, *ax.texts]
    for text in texts + ([legend.get_title(), *legend.get_texts()] if legend else []):
        if not text.get_text().isascii():
            _mend(text)


def _mend(text: Text) -> None:
    # Matplotlib's Computer Modern has other signs in the places of ± and µ.
    if re.fullmatch(r"cm\w+10", _font_of(text).family_name):
        text.set_fontfamily("STIXGeneral")
    words, families, own = text.get_text(), list(text.get_fontfamily()), _font_of(text)
    for character in dict.fromkeys(words):
        if own.get_char_index(ord(character)):
            continue
        if family := _family_with(character):
            families.append(family)
        else:
            words = words.replace(character, ascii(character)[1:-1])
    text.set(text=words, fontfamily=list(dict.fromkeys(families)))


def _font_of(text: Text) -> FT2Font:
    return font_manager.get_font(font_manager.findfont(text.get_fontproperties()))


@cache
def _family_with(character: str) -> str | None:
    for entry in _installed():
        with suppress(OSError, RuntimeError):  # Matplotlib's list outlives a font that was removed.
            if font_manager.get_font(entry.fname).get_char_index(ord(character)):
                return entry.name
    return None


def _installed() -> Iterator[FontEntry]:
    """Matplotlib lists fonts at its first run only, so those installed since are looked up last."""
    manager = font_manager.fontManager
    yield from _usable(manager.ttflist)
    known = len(manager.ttflist)
    for path in sorted(set(font_manager.findSystemFonts()) - {e.fname for e in manager.ttflist}):
        with suppress(OSError, RuntimeError):  # Some, such as those of emoji, it cannot use.
            manager.addfont(path)
    yield from _usable(manager.ttflist[known:])


def _usable(entries: list[FontEntry]) -> list[FontEntry]:
    """Not Last Resort, which has a box for every character."""
    upright = (e for e in entries if e.style == "normal" and not re.search("Last ?Resort", e.name))
    return sorted(upright, key=_preference)


def _preference(entry: FontEntry) -> tuple[bool, bool, bool, str]:
    return entry.weight != 400, entry.name != "DejaVu Sans", "Sans" not in entry.name, entry.name
