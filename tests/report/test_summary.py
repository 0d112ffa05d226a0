import csv
import io
import math
from dataclasses import replace

import pytest

from tof_fit.report.methods import methods_text
from tof_fit.report.spreadsheet import csv_bytes, curves_csv
from tof_fit.report.summary import summary_text


def flat(text):
    return " ".join(text.split())


@pytest.mark.parametrize("encoding", ["utf-8", "ascii", "cp1252"])
def test_the_summary_fits_80_columns_of_any_terminal(boron, dispersive, awkward, encoding):
    for analysis in (boron, dispersive, awkward):
        text = summary_text(replace(analysis, input=awkward.input), encoding)
        assert all(len(line) <= 80 and line.isprintable() for line in text.split("\n"))
        assert ("α" if encoding == "utf-8" else "alpha").encode(encoding) in text.encode(encoding)


def test_the_summary_gives_the_answer_and_its_conventions(dispersive):
    text = flat(repr(dispersive))
    for expected in (
        "(synthetic data, not a measurement) 12 µm, 50 V, 295 K",
        dispersive.comparison.verdict,
        "ΔAICc", "ΔBIC", "λ < ", "t½", "Dispersion W", "L²/(V·t_tr)", "over 5",
        "excludes the errors of thickness and voltage",
        "from 500 ns to 5 ms",
    ):  # fmt: skip
        assert expected in text
    assert "does not apply" not in text


def test_the_asymptotic_time_is_disowned_where_it_does_not_apply(boron, dispersive):
    assert "does not apply" in flat(repr(boron))
    fits = dispersive.fits | {"dispersive": replace(dispersive.best_fit, adequate=False)}
    assert "does not apply" in flat(repr(replace(dispersive, fits=fits)))


def test_inadequacy_comes_before_the_verdict_and_any_number(awkward):
    blocks = repr(awkward).split("\n\n")
    assert blocks[1].startswith("INADEQUATE FIT. None of the models")
    assert "synthetic" not in blocks[0]
    assert flat(awkward.no_transit_reason) in flat(repr(awkward))
    assert "α =" not in methods_text(awkward)


def test_the_methods_paragraph_is_filled_in(boron, dispersive):
    assert "rejected λ = 0 (p < 1e-6). The tempered fit gave α = 0.6" in methods_text(boron)
    assert methods_text(dispersive).startswith("A synthetic transient")
    assert "did not reject λ = 0" in methods_text(dispersive)
    assert "(12 µm, 50 V, 295 K) the mobility is L²/(V·t_tr) = " in methods_text(dispersive)


def test_the_frame_has_every_estimate(boron):
    frame, estimate = boron.to_frame(), boron.best_fit.parameters["lam"]
    row = frame.loc["tempered", "lam"]
    assert (row.value, (row.low, row.high), row.unit) == (estimate.value, estimate.interval, "1/s")
    assert math.isnan(frame.loc["tempered", "D"].low)
    assert len(frame) == 18


def test_curves_csv_has_every_point_and_the_models_of_the_used(dispersive):
    rows = list(csv.DictReader(io.StringIO(curves_csv(dispersive).decode())))
    assert [float(row["synthetic signal (A)"]) for row in rows] == list(dispersive.curve.signal)
    fitted = [float(row["dispersive (A)"]) for row in rows if row["status"] == "used"]
    assert fitted == list(dispersive.best_fit.fitted)
    assert (rows[0]["status"], rows[0]["dispersive (A)"]) == ("early", "")


def test_a_spreadsheet_runs_no_text_and_reads_numbers_as_numbers():
    data = csv_bytes(["µ"], [["=1+1", " @a", "-5V.csv", "a;=b", "a\n=b", -1.5, None, math.nan]])
    assert data.startswith(b"\xef\xbb\xbf")
    assert data.decode().splitlines()[1] == "'=1+1,' @a,'-5V.csv,a;'=b,a =b,-1.5,,"
