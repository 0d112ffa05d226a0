"""A series from start to end: every trace, then the global fits, then the laws."""

import os
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from threadpoolctl import threadpool_limits

from tof_fit.errors import Notice
from tof_fit.options import Options
from tof_fit.pipeline import Progress, source_of, versions
from tof_fit.report.series.verdicts import scaling_verdict, sharing_verdict
from tof_fit.result import Analysis
from tof_fit.series import laws, pulses
from tof_fit.series.batch import Failure, Job, analyze_jobs
from tof_fit.series.cautions import cautions, repeated
from tof_fit.series.density import DensityOfStates, density_of_states
from tof_fit.series.dispersion import Dispersion, TrapTemperature, dispersion_of, trap_temperature
from tof_fit.series.executors import Workers
from tof_fit.series.global_fit import GlobalFit, fit_globally, parse_share
from tof_fit.series.groups import (
    Point,
    by_sign,
    by_temperature,
    by_thickness,
    describe,
    parse_transit,
    points_of,
    usual_transit,
)
from tof_fit.series.results import Series
from tof_fit.series.table import Table, read_table
from tof_fit.series.trap_fit import TrapFit, fit_traps

if TYPE_CHECKING:
    import pandas as pd


def analyze_series(
    table_or_path: "pd.DataFrame | str | os.PathLike[str]",
    executor: Executor | None = None,
    *,
    share: str | Sequence[str] | None = None,
    transit: str | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Series:
    """Analyse the traces that a table lists, fit them together, and find the laws they follow.

    The table has the columns file, voltage, thickness and temperature. ``options`` are those of
    ``analyze``, for every trace; a column of the same name overrides one. ``share`` names the
    parameters that the traces of one temperature have in common, by default α and λ. ``transit``
    is the time that the laws use: "lines", "tangent", "half" or "arrival". The workers of
    ``executor`` need not see the files. ``progress(done, total)`` is called after each trace.
    """
    defaults, shared, workers = Options.parse(**options), parse_share(share), Workers(executor)
    source_of(defaults)
    transit = parse_transit(transit)
    table = read_table(table_or_path, defaults)
    results: dict[int, Analysis | Failure] = {
        index: row for index, row in enumerate(table.rows) if isinstance(row, Failure)
    }
    for outcome in analyze_jobs((row for row in table.rows if isinstance(row, Job)), workers):
        results[outcome.index] = outcome.result
        if progress:
            progress(len(results), len(table.rows))
    return assemble(table, results, defaults, shared, transit)


def assemble(
    table: Table,
    results: Mapping[int, Analysis | Failure],
    options: Options,
    share: Sequence[str],
    transit: str | None = None,
) -> Series:
    traces = tuple(results[index] for index in sorted(results))
    analyses = {i: trace for i, trace in enumerate(traces) if isinstance(trace, Analysis)}
    transit = transit or usual_transit(analyses.values())
    found = _Findings(analyses, share)
    with threadpool_limits(1):
        for sign, points in by_sign(points_of(analyses)).items():
            found.add_trapping(points, sign)
        for sign, points in by_sign(points_of(analyses, transit)).items():
            found.add_carrier(points, sign)
    traces = tuple(analyses.get(index, trace) for index, trace in enumerate(traces))
    series = Series(
        traces=traces,
        table=table.name,
        options=options,
        share=tuple(share),
        left_out=table.left_out,
        global_fits=tuple(found.fits),
        poole_frenkel_fits=tuple(found.poole_frenkel),
        exponents=tuple(found.exponents),
        dispersion=tuple(found.dispersion),
        trap_temperatures=tuple(found.traps),
        activation=tuple(found.activation),
        warnings=(),
        versions=dict(versions()),
        transit=transit,
        trap_fits=tuple(found.trap_fits),
        densities_of_states=tuple(found.densities),
        saturation=tuple(found.saturation),
        hecht=tuple(found.hecht),
        understood=table.understood,
    )
    return replace(series, warnings=(*cautions(series), *found.notices, *table.notices))


@dataclass
class _Findings:
    analyses: dict[int, Analysis]
    share: Sequence[str]
    fits: list[GlobalFit] = field(default_factory=list)
    poole_frenkel: list[laws.PooleFrenkel] = field(default_factory=list)
    exponents: list[laws.Exponent] = field(default_factory=list)
    dispersion: list[Dispersion] = field(default_factory=list)
    traps: list[TrapTemperature] = field(default_factory=list)
    activation: list[laws.Activation] = field(default_factory=list)
    trap_fits: list[TrapFit] = field(default_factory=list)
    densities: list[DensityOfStates] = field(default_factory=list)
    saturation: list[pulses.Saturation] = field(default_factory=list)
    hecht: list[pulses.Hecht] = field(default_factory=list)
    notices: list[Notice] = field(default_factory=list)

    def add_trapping(self, points: Sequence[Point], sign: int | None) -> None:
        """Where one law holds for several traces, it gives each a better arrival time."""
        fits = []
        for temperature, group in by_temperature(points).items():
            with self._noting("no-trap-fit", "joint fit of the traps", temperature, sign):
                if fit := fit_traps(self._distinct(group), temperature, sign):
                    fits.append(replace(fit, verdict=scaling_verdict(fit)))
        density = None
        with self._noting("no-trap-fit", "density of states", None, sign):
            density = density_of_states(self._distinct(points), sign)
        self.trap_fits += fits
        self.densities += filter(None, [density])
        for joint in (*fits, density):
            for member in joint.members if joint and joint.adequate else ():
                # A trace that does not hold its own transit is not given one by the others.
                if member.separate_arrival and all(member.arrival.interval):
                    own = self.analyses[member.trace]
                    self.analyses[member.trace] = replace(own, arrival=member.arrival)

    def _distinct(self, points: Sequence[Point]) -> dict[int, Analysis]:
        traces = {i: self.analyses[i] for i in sorted(point.trace for point in points)}
        copies = repeated(traces)
        return {index: analysis for index, analysis in traces.items() if index not in copies}

    @contextmanager
    def _noting(
        self, code: str, what: str, temperature: float | None, sign: int | None
    ) -> Iterator[None]:
        """A joint fit that fails costs no other result."""
        try:
            yield
        except (ArithmeticError, ValueError) as error:
            where = describe(temperature, None, sign) or "the series"
            message = f"There is no {what} for {where}: {str(error).rstrip('.')}."
            self.notices.append(Notice(code, message))

    def add_carrier(self, points: Sequence[Point], sign: int | None) -> None:
        for temperature, group in by_temperature(points).items():
            self._add_temperature(group, temperature, sign)
        own = [item for item in self.dispersion if item.voltage_sign == sign]
        self.traps += filter(None, [trap_temperature(own, sign)])
        for thickness, sample in by_thickness(points).items():
            traces = {point.trace for point in sample}
            fields = [law for law in self.poole_frenkel if law.traces[0] in traces]
            self.activation += filter(None, [
                laws.activation(sample, thickness, sign),
                laws.zero_field_activation(fields, thickness, sign),
            ])  # fmt: skip

    def _add_temperature(
        self, points: Sequence[Point], temperature: float | None, sign: int | None
    ) -> None:
        traces, fit = self._distinct(points), None
        if self.share and len(traces) > 1:
            with self._noting("no-global-fit", "global fit", temperature, sign):
                fit = fit_globally(traces, self.share, temperature, sign)
                alone = all(analysis.fits[fit.model].adequate for analysis in traces.values())
                self.fits.append(replace(fit, verdict=sharing_verdict(fit, alone)))

        dispersion = dispersion_of(list(traces.values()), fit, temperature, sign)
        self.dispersion += filter(None, [dispersion])
        alpha = dispersion.alpha if dispersion else None
        for thickness, sample in by_thickness(points).items():
            conditions = temperature, thickness, sign
            if falling := pulses.saturation(sample, *conditions):
                self.saturation.append(falling)
            else:
                self.poole_frenkel += filter(None, [laws.poole_frenkel(sample, *conditions)])
            self.hecht += filter(None, [pulses.hecht(self._distinct(sample), *conditions)])
            self.exponents += filter(None, [laws.field_exponent(sample, alpha, *conditions)])
        self.exponents += filter(None, [laws.thickness_exponent(points, alpha, temperature, sign)])
