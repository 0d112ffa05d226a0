"""The sentences of the answer for many traces. None holds the user's text."""

from collections import Counter
from collections.abc import Iterator, Sequence

from tof_fit.report.answer import Need
from tof_fit.report.series.joint_tables import need_of
from tof_fit.report.series.rows import TraceRow, is_narrowed
from tof_fit.report.series.tables import DOUBT, Kinds
from tof_fit.report.series.verdicts import every
from tof_fit.report.times import NAMES
from tof_fit.report.verdicts import capitalised, listed, meaning_of, name_of, uncapitalised
from tof_fit.series.global_fit import GlobalFit
from tof_fit.series.groups import at, describe
from tof_fit.series.results import Series
from tof_fit.transport import SPECTRUM

MEANINGS = {
    "lines": "where two lines through the log-log data cross",
    "tangent": "where the top meets the tangent to the fall",
    "half": "where the signal is half of its top or, in a decay, of its value at t_tr",
    "width": "the pulse's width at half height",
    "arrival": "when half of the carriers have crossed",
}
_NEEDS: dict[Need, str] = {
    "yes": "The data supports tempering in {}.",
    "perhaps": "A λ helps in {}, but a trapping law, which has none, does as well.",
    "no": "λ = 0 is enough for {}.",
    "not established": (
        "In {} tempering is not established: the paper's models miss, or a trapping law "
        "fits better."
    ),
    "not tested": "In {} λ = 0 was not tested.",
}
_SERIES_NEEDS: dict[Need, str] = {
    "yes": "The series supports tempering: λ = 0 is rejected, and the {} model fits best.",
    "perhaps": (
        "λ = 0 is rejected, and the {} model is the best of the paper's. But a trapping law, "
        "which has no λ, fits as well."
    ),
    "no": "The series does not need tempering: λ = 0 is enough.",
    "not established": (
        "Tempering is not established. The {} model is the best of the paper's, but a trapping "
        "law, which has no λ, fits better."
    ),
    "not tested": "With these options λ = 0 was not tested.",
}


def _some(count: int, total: int) -> str:
    return every(total) if count == total else f"{count} trace{'s' * (count > 1)}"


def _kinds(columns: Sequence[Kinds]) -> list[str]:
    return list(dict.fromkeys(kind for column in columns for kind in column if kind))


def arrival_source(rows: Sequence[TraceRow]) -> str:
    """As a clause."""
    found = [row.arrival for row in rows if row.arrival]
    joint = sum(arrival.from_series for arrival in found)
    text = ", by the fit to the whole series" if joint else ", by each trace's own fit"
    if 0 < joint < len(found):
        text = f", by the fit to the series for {_some(joint, len(found))} and otherwise by its own"
    assumes = {arrival.model == SPECTRUM for arrival in found}
    if assumes == {True, False}:
        return f"{text} (a spectrum assumes that none is lost)"
    return text + ", if none is lost" * (True in assumes)


def advice(rows: Sequence[TraceRow], columns: Sequence[Kinds]) -> str:
    """Which time to quote, and what each is."""
    kinds = _kinds(columns)
    if not kinds:
        return "No trace gives a transit time, and so none gives a mobility."
    usual = [kind for kind in _kinds(columns[:1]) if kind != "arrival"]
    if all(doubts(rows, columns)):
        text = "Quote none of these until the checks below are settled."
    elif not usual or "arrival" not in kinds:
        text = "Quote each time with its definition."
    elif usual == ["width"]:
        text = "Quote t₅₀, which allows for the instrument. FWHM is a check that needs no model."
    else:
        name = "the usual construction" if usual[1:] else NAMES[usual[0]][0]
        text = (
            f"Quote {name} to compare with the literature, or t₅₀ for the typical carrier, and "
            "say which."
        )
    if "width" in kinds and any(is_narrowed(row.timings) for row in rows):
        text += " Where the top slopes steeply, FWHM falls short of the transit time."
    return text


def doubts(rows: Sequence[TraceRow], columns: Sequence[Kinds]) -> list[bool]:
    """For each time that is shown, whether it is in doubt."""
    return [k in row.doubted for kinds in columns for k, row in zip(kinds, rows, strict=True) if k]


def small_print(rows: Sequence[TraceRow], columns: Sequence[Kinds]) -> str:
    kinds = _kinds(columns)
    if not kinds:
        return ""
    meanings = {kind: f"{NAMES[kind][0]} is {MEANINGS[kind]}" for kind in kinds}
    if "arrival" in meanings:
        meanings["arrival"] += arrival_source(rows)
    text = f"{'; '.join(meanings.values())}. Intervals are 95%."
    known = {timing.mobility is not None for row in rows for timing in row.timings.values()}
    text += " The mobility is L²/(V·t), without the errors of L and V." * (True in known)
    text += " A mobility needs the thickness and the voltage." * (False in known)
    if any(doubts(rows, columns)):
        text += f" A {DOUBT} marks a time in doubt: see that trace's report before quoting it."
    return text


def transport(rows: Sequence[TraceRow], series: Series) -> str:
    """The kind, the law that describes the traces, and whether they scale as it says."""
    kinds = Counter(row.transport for row in rows if row.transport)
    if not kinds:
        return ""
    words = [f"{kind} in {_some(n, kinds.total())}" for kind, n in kinds.most_common()]
    words = words if words[1:] else list(kinds)
    sentences, fit = [f"{capitalised(listed(words))}."], series.trap_fit
    if all(row.shape == "plateau" for row in rows if not row.error):
        sentences.append("The current settles to a plateau.")
    if fit and fit.adequate:
        assumed = "; their spectrum assumes no loss" * (fit.law == SPECTRUM)
        sentences.append(f"{capitalised(meaning_of(fit.law))}{assumed}.")
    else:
        sentences.append(_separately(rows))
    if fit and len(fit.members) < kinds.total():
        where = describe(fit.temperature, None, fit.voltage_sign) or "the voltages that are given"
        sentences.append(f"At {where}: {uncapitalised(fit.verdict)}")
    elif fit:
        sentences.append(fit.verdict)
    if series.saturation:
        sentences.append("The mobility falls with field, so a saturating velocity is fitted.")
    return " ".join(sentences)


def _separately(rows: Sequence[TraceRow]) -> str:
    models = Counter(row.described_by for row in rows if not row.error)
    clauses = [
        f"{name_of(model) if model else 'no model'} describes {_some(count, models.total())}"
        for model, count in models.most_common()
    ]
    return f"Taken one by one, {listed(clauses)}."


def densities(series: Series) -> Iterator[str]:
    for found in series.densities_of_states:
        traces = f"the {len(found.members)} traces{at(None, None, found.voltage_sign)}"
        seen = "from {:.2f} to {:.2f} eV".format(*found.seen_eV)
        if found.adequate:
            text = f"One density of states describes {traces} over temperature. It is seen {seen}"
            yield f"{text}, and assumes that capture does not depend on temperature."
        else:
            yield f"One density of states does not describe {traces}, so these are only a guide."


def losses(series: Series) -> Iterator[str]:
    for found in series.hecht:
        where = at(found.temperature, found.thickness, found.voltage_sign) * (len(series.hecht) > 1)
        if found.supported:
            yield (
                f"Carriers are lost on the way{where}: the current sags, and the collected charge "
                "rises with voltage as Hecht's curve does."
            )
        else:
            yield (
                f"The current sags{where}, but the collected charge does not follow Hecht's curve, "
                "so the cause may be the field and not a loss."
            )


def tempering(needs: Counter[Need]) -> str:
    """Of traces that were only fitted one by one."""
    return " ".join(t.format(_some(needs[n], needs.total())) for n, t in _NEEDS.items() if needs[n])


def global_tempering(rows: Sequence[TraceRow], series: Series) -> str:
    places: dict[str, list[str]] = {}
    for fit in series.global_fits:
        where = describe(fit.temperature, None, fit.voltage_sign) or "other conditions"
        places.setdefault(_outcome(rows, fit), []).append(where)
    if len(places) == 1:
        return next(iter(places))
    return " ".join(f"At {'; '.join(w)}: {uncapitalised(text)}" for text, w in places.items())


def _outcome(rows: Sequence[TraceRow], fit: GlobalFit) -> str:
    if not fit.adequate:
        own = (rows[member.trace] for member in fit.members)
        cause = "the global fit of the paper's models misses some traces, so it gives"
        if all(row.described_by and not row.adequate for row in own):
            cause = "trapping describes the traces, and the paper's models do not, so they give"
        return f"Tempering is not established: {cause} no α or λ to quote."
    text = _SERIES_NEEDS[need_of(rows, fit)].format(fit.model)
    if fit.sharing_supported is False and need_of(rows, fit) != "not established":
        text += " The traces do not share the global fit's parameters, so those are not quoted."
    return text
