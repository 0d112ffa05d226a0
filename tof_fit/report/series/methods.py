"""A methods paragraph for a paper, filled in from a series."""

from collections.abc import Iterator, Sequence

from tof_fit.estimate import Estimate
from tof_fit.report.methods import FORMS
from tof_fit.report.rounding import format_p_value
from tof_fit.report.series import joint_tables, prose, tables
from tof_fit.report.series.findings import at_field, is_apparent
from tof_fit.report.series.rows import TraceRow
from tof_fit.report.series.verdicts import every
from tof_fit.report.tables import MOBILITY_UNIT
from tof_fit.report.times import NAMES
from tof_fit.report.verdicts import as_shown, listed, name_of, statement
from tof_fit.series.groups import at
from tof_fit.series.results import Series
from tof_fit.transport import SPECTRUM, parameters_of


def methods_text(series: Series, rows: Sequence[TraceRow]) -> str:
    if not series.analyses:
        return ""
    parts = _data(series), _times(series, rows), _laws(series), _traps(series), _paper(series, rows)
    return " ".join(sentence for part in parts for sentence in part)


def _data(series: Series) -> Iterator[str]:
    analyses = list(series.analyses.values())
    made = sum(analysis.input.reading.synthetic for analysis in analyses)
    which = "synthetic " * (made == len(analyses)) + "transient" + "s" * (len(analyses) > 1)
    which += f" ({made} of them synthetic)" * (0 < made < len(analyses))
    yield f"We analysed {len(analyses)} {which} with tof-fit {series.versions.get('tof-fit', '')}."
    if unused := len(series.traces) - len(analyses) + len(series.left_out):
        yield f"We left out {unused} more."
    forms = dict.fromkeys(FORMS[model] for analysis in analyses for model in analysis.fits)
    text = (
        "Each was fitted by weighted least squares with the time-fractional advection–diffusion "
        f"equation [1], in {listed(list(forms))}"
    )
    trapped = any(analysis.traps for analysis in analyses)
    yield text + "; and with drift and multiple trapping" * trapped + "."


def _times(series: Series, rows: Sequence[TraceRow]) -> Iterator[str]:
    for column in tables.shown_kinds(rows, series):
        kind = next(filter(None, column))
        source = prose.arrival_source(rows) * (kind == "arrival")
        yield f"The time {NAMES[kind][0]} is {prose.MEANINGS[kind]}{source}."
    if any(point.mobility for point in series.points):
        yield "Mobilities are L²/(V·t)."
    yield "Intervals are 95%, and exclude the errors of thickness, voltage and temperature."
    if doubted := sum(series.transit in row.doubted for row in rows):
        yield f"In {doubted} of the transients {NAMES[series.transit][0]} was in doubt."


def _laws(series: Series) -> Iterator[str]:
    source = f"The mobility from {NAMES[series.transit][0]}"
    for found in series.poole_frenkel_fits:
        height = Estimate(found.mu0_cm2_per_Vs, found.mu0_interval_cm2_per_Vs)
        slope = Estimate(found.beta_sqrt_cm_per_V, found.beta_interval_sqrt_cm_per_V)
        values = f"{statement('μ₀', height, MOBILITY_UNIT)} and {statement('β', slope, '√(cm/V)')}"
        place = at(found.temperature, found.thickness, found.voltage_sign)
        cause = "; dispersion alone accounts for that rise" * is_apparent(series, found)
        yield f"{source}{place} was fitted with μ₀·exp(β√E), giving {values}{cause}."
    for law in series.saturation:
        mu0 = statement("μ₀", law.mu0_cm2_per_Vs, MOBILITY_UNIT)
        speed = statement("v_sat", law.velocity_cm_per_s, "cm/s")
        place = at(law.temperature, law.thickness, law.voltage_sign)
        yield f"{source}{place} was fitted with μ₀/(1 + μ₀E/v_sat), giving {mu0} and {speed}."
    for rise in series.activation:
        place = f"{at_field(rise.field_V_per_cm)}{at(None, rise.thickness, rise.voltage_sign)}"
        energy = statement("E", rise.energy_eV, "eV")
        yield f"{source} {place.replace(' at ', ', ')} had the activation energy {energy}."
    if series.poole_frenkel_fits or series.saturation or series.activation:
        yield "A law's intervals come from the scatter about it, by Student's t."


def _traps(series: Series) -> Iterator[str]:
    for fit in series.trap_fits:
        traces = f"{every(len(fit.members))}{at(fit.temperature, None, fit.voltage_sign)}"
        law = name_of(fit.law) + ", assuming no loss," * (fit.law == SPECTRUM)
        text = f"We fitted {law} to {traces} together, with the crossing scaled as L²/V"
        if not fit.field_independent:
            text += f"; that scaling was rejected ({format_p_value(fit.p_value)})"
            text += ", and a time scale for each trace " + (
                "described them" if fit.adequate else "did not describe them either"
            )
        else:
            text += "; it described them" if fit.adequate else "; it did not describe them"
        known = {
            n: e for n, e in fit.parameters.items() if n in ("alpha", "width") and fit.adequate
        }
        values = (statement(parameters_of()[n].symbol, as_shown(n, e)) for n, e in known.items())
        yield text + "".join(f", with {value}" for value in values) + "."
    for found in series.densities_of_states:
        text = (
            f"We fitted one density of states to {every(len(found.members))}"
            f"{at(None, None, found.voltage_sign)}, with release at the rate ν·exp(−E/kT) "
            "and capture independent of temperature"
        )
        facts = [statement("ν", found.attempt_frequency, "1/s")]
        if found.tail_energy_eV:
            facts.append(statement("an exponential tail of E₀", found.tail_energy_eV, "eV"))
        if found.level_energy_eV:
            facts.append(statement("a level at E", found.level_energy_eV, "eV"))
        yield text + (f"; it gave {listed(facts)}." if found.adequate else "; it missed some.")
    for lost in series.hecht:
        place = at(lost.temperature, lost.thickness, lost.voltage_sign)
        if lost.supported:
            product = statement("μτ", lost.mu_tau_cm2_per_V, "cm²/V")
            yield f"The current's sag{place} gave {product}, which the collected charge bore out."
        else:
            yield f"The current sagged{place}, but the charge did not follow Hecht's curve."


def _paper(series: Series, rows: Sequence[TraceRow]) -> Iterator[str]:
    missed = [fit for fit in series.global_fits if not fit.adequate]
    if missed:
        places = [at(fit.temperature, None, fit.voltage_sign) for fit in missed]
        where = listed(places) if len(missed) < len(series.global_fits) else ""
        yield f"A global fit of the fractional equation did not describe the transients{where}."
    for fit in (fit for fit in series.global_fits if fit.adequate):
        text = f"A global {fit.model} fit{at(fit.temperature, None, fit.voltage_sign)}"
        values = [
            statement(parameters_of()[n].symbol, as_shown(n, e), parameters_of()[n].unit)
            for n, e in fit.parameters.items()
            if n in ("alpha", "lam") and not e.fixed
        ]
        if fit.sharing_supported is False:
            yield f"{text} found that the transients do not share its parameters."
        elif not joint_tables.is_quotable(rows, fit):
            yield f"{text} did worse than trapping."
        elif values:
            rivalled = joint_tables.need_of(rows, fit) == "perhaps"
            yield f"{text} gave {listed(values)}" + ", but trapping did as well" * rivalled + "."
