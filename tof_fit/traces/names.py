"""The conditions that a name states, as in film2_12um_-30V_295K.csv or "I at 30 V"."""

import math
import re
import unicodedata
from dataclasses import dataclass, field
from pathlib import PurePath

from tof_fit.errors import OptionError
from tof_fit.options import CONDITION_UNITS
from tof_fit.units import parse_quantity

UNITS = {**CONDITION_UNITS, "load": "ohm"}
_SAME = 0.02  # a name rounds what a header has measured

_LETTER = r"[^\W\d_]"
_NUMBER = r"\d+(?:[.,p]\d+)?(?:[eE][-+]?\d+)?"
# Letter case matters here, as it does not in a heading: 10k is a load, and 10K a temperature.
_SPELLINGS = {
    "voltage": r"(?i:[mk]?v(?:olts?)?)|м?В",
    "thickness": r"(?i:[uμnm]m|microns?)|мкм|нм",
    "temperature": r"[KК]|°?C|degC",
    "load": r"(?:[kKM]|(?i:meg))?(?:(?i:ohms?)|Ω)|[kMR]|(?i:meg)",
}
_UNIT = "|".join(f"(?P<{kind}>{units})" for kind, units in _SPELLINGS.items())
_QUANTITY = re.compile(
    rf"(?P<number>{_NUMBER})(?P<gap>[ _]?)(?:{_UNIT})(?i:dc|bias)?(?!{_LETTER}|/{_LETTER})"
)
_BARE_VOLTAGE = re.compile(
    rf"(?<!{_LETTER})(?i:(?:v|u|voltage) ?= ?|(?:vb|v?bias|vapp) ?=? ?)[-+]?{_NUMBER}"
    rf"(?![.,p]?\d| ?{_LETTER})"
)
_BEFORE = re.compile(rf"(?P<word>{_LETTER}*)(?P<gap>[ _=]*-??)(?P<sign>[-+]?)$")
_KEYS = re.compile(r"|[vutdlr]|vb|v?bias|vapp|temp|rl|r?load|thick(ness)?|neg|minus|pos|plus|[mnp]")
_SOMETHING_ELSE = re.compile(
    r"led|laser|lamp|gate|vg|pmt|trig(ger)?|offset|anneal(ed)?|baked?|spot|area|lambda|λ|wl|exc?"
)
_LASER_LINES = frozenset((  # in nm
    193, 213, 248, 266, 308, 337, 343, 355, 365, 375, 405, 445, 447, 473, 488, 514, 515, 527, 532,
    633, 635, 637, 638, 785, 808, 1030, 1064,
))  # fmt: skip
_TRANSLATED = {"мкм": "um", "нм": "nm", "К": "K", "R": "ohm"}


@dataclass(frozen=True)
class Named:
    """``values`` are SI, and ``doubts`` says why others could not be read.

    ``unsigned`` is true of "run-30V", whose voltage is given as positive.
    """

    values: dict[str, float] = field(default_factory=dict)
    doubts: dict[str, str] = field(default_factory=dict)
    unsigned: bool = False


def stem_of(path: str) -> str:
    """Unlike `Path.stem`, this keeps "2.5V" whole."""
    return re.sub(r"(\.[A-Za-z]\w{0,3})+$", "", PurePath(path).name)


def agree(first: float, second: float) -> bool:
    """In size: names often leave a voltage's sign out."""
    return math.isclose(abs(first), abs(second), rel_tol=_SAME)


def read_name(name: str) -> Named:
    text = unicodedata.normalize("NFKC", name).replace("−", "-").replace("–", "-")
    text = _BARE_VOLTAGE.sub(r"\g<0>V", text)
    found: dict[str, dict[float, str]] = {kind: {} for kind in UNITS}
    doubts: dict[str, str] = {}
    unsigned, end = False, 0
    for match in _QUANTITY.finditer(text):
        kind = next(kind for kind in UNITS if match[kind])
        lead, follows, end = text[end : match.start()], end > 0, match.end()
        before = _BEFORE.search(lead)
        assert before is not None
        word = before["word"].casefold()
        glued = not (before["gap"] or before["sign"] or _KEYS.fullmatch(word))
        # "S2C" and "film2_V" name a sample.
        if _SOMETHING_ELSE.fullmatch(word) or (glued and (match["gap"] or match[kind] in "CMR")):
            continue
        if lead.endswith(("^", "^-")) or text.startswith("^", end):  # as in cm^2 V^-1
            continue
        if match["gap"] == "_" and match[kind] in "CKkMR":
            continue
        # A dash that touches the word before it may only part the two.
        touches = lead[-2:-1].isalnum() or (follows and lead == "-")
        open_sign = (before["sign"] == "-" and touches) or (word in ("m", "n") and lead[-1] == word)
        negative = word in ("neg", "minus") or (before["sign"] == "-" and not touches)
        try:
            value = _value(match, kind, negative)
            _check(match, kind, value, lead, glued, open_sign)
        except OptionError as doubt:
            doubts[kind] = f"{match[0]!r} {doubt}"
            continue
        found[kind][value] = match[0]
        unsigned |= open_sign and kind == "voltage"

    # Beside a thickness in µm, nanometres are the light's.
    lengths = found["thickness"]
    if coarse := {v: w for v, w in lengths.items() if not w.casefold().endswith(("nm", "нм"))}:
        found["thickness"] = coarse
    elif lines := [value for value in lengths if round(value * 1e9) in _LASER_LINES]:
        written = [lengths.pop(value) for value in lines]
        if not lengths:
            doubts["thickness"] = f"{written[0]!r} is also a laser's wavelength"
    for kind, values in found.items():
        if len(values) > 1:
            doubts[kind] = f"there are both {' and '.join(map(repr, values.values()))}"
    clear = {kind: next(iter(one)) for kind, one in found.items() if one and kind not in doubts}
    return Named(clear, doubts, unsigned and "voltage" in clear)


def _value(match: re.Match[str], kind: str, negative: bool) -> float:
    unit = _TRANSLATED.get(match[kind], match[kind])
    unit += "ohm" * (unit.casefold() == "meg")
    sign = "-" * (negative and (kind == "voltage" or unit.endswith("C")))
    try:
        return parse_quantity(sign + match["number"].replace("p", ".") + unit, UNITS[kind], name="")
    except OptionError:
        raise OptionError("can be read in two ways") from None


def _check(
    match: re.Match[str], kind: str, value: float, lead: str, glued: bool, open_sign: bool
) -> None:
    number, rest = match["number"], match.string[match.end() :]
    # As in film2.30V, 1V5, 2_5V, 0_25V and .5V.
    fraction = r"(?<![^\W_])\d{1,3}_$" if len(number) == 1 else r"(?<![^\W_])0_$"
    if (
        (glued and not number.isdigit())
        or (rest[:1].isdigit() and not _QUANTITY.match(rest))
        or (number.isdigit() and re.search(fraction, lead))
        or re.search(r"(?<![^\W\d_])[.,]$", match.string[: match.start()])
    ):
        raise OptionError("runs into the digits beside it")
    if open_sign and match[kind].endswith("C"):
        raise OptionError("may be above or below zero")
    if kind != "voltage" and value <= 0:
        raise OptionError(f"is no {kind}")
