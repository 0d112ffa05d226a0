"""The templates, in which every value is escaped unless it says otherwise."""

import re
from functools import cache
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape

from tof_fit.report.text import printable

_TYPESETTING = (
    (r"(-?[\d.]+)(e-?\d+) \[(-?[\d.]+)\2, (-?[\d.]+)\2\]", r"(\1 [\3, \4])\2"),
    (r"(?<=[\d)])e\+?(-?)0*(\d+)\b", r"&#8239;×&#8239;10<sup>\1\2</sup>"),
    (r"\)(?=&#8239;×)", ")<wbr>"),  # in a narrow cell, better here than inside a number
    (r"(?<![\w-])-(?=\d)", "−"),
    (r"\b(t|α)_(tr|i|f)\b", r"\1<sub>\2</sub>"),
    (r"\^α", "<sup>α</sup>"),
    (r"(?<=\d) (?=(?:[fpnµmk]?[sAVm]|K)\b)", "&nbsp;"),
    (r" (±|=|&lt;|&gt;) ", r"&nbsp;\1&nbsp;"),
)


def render_template(name: str, /, **values: Any) -> str:
    """``name`` is a path inside report/templates."""
    return _environment().get_template(name).render(values)


def typeset(text: str) -> Markup:
    """Our own sentences and numbers, with real exponents and subscripts. Not for users' text."""
    markup = str(escape(printable(text)))
    for pattern, replacement in _TYPESETTING:
        markup = re.sub(pattern, replacement, markup)
    return Markup(markup)


def _shown(value: Any) -> Any:
    return printable(value) if type(value) is str else value


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("tof_fit.report"),
        autoescape=True,
        undefined=StrictUndefined,
        finalize=_shown,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["typeset"] = typeset
    return environment
