"""Synthetic files in the layouts of particular instruments and programs."""

import numpy as np
import pytest

from tof_fit.errors import TofFitError
from tof_fit.traces import parse_trace
from tof_fit.traces.reading import limits


@pytest.mark.parametrize(
    ("heading", "unit", "scale"),
    [
        ("V(n002)", "V", 1),
        ("v(a)", "V", 1),
        ("V(out)", "V", 1),
        ("-I(R1)", "A", 1),
        ("I(Rload)", "A", 1),
        ("V(mV)", "V", 1e-3),
        ("I(a.u.)", "a.u.", 1),
        ("I(norm)", "", 1),
        ("Dev1/ai0", "", 1),
        ("Signal (C1)", "", 1),
        ("Signal [ADC]", "ADC", 1),
        ("Q (nC)", "nC", 1),
        ("I (?A)", "?A", 1),
        ("Signal (raw mV)", "raw mV", 1),
        ("I (mA DC)", "A", 1e-3),
        ("0 (Unit: mV)", "V", 1e-3),
    ],
)
def test_only_a_known_unit_is_taken_as_one(sample, heading, unit, scale):
    trace = sample.read(f"time\t{heading}\n<s>\t<y>")
    sample.check(trace, scale)
    assert trace.unit == unit


@pytest.mark.parametrize(
    ("voltbase", "scale"),
    [("500000(uV)", 1e-3), ("500000(mv/100)", 1e-3), ("200000000(mv/100)", 1)],
)
def test_hantek_writes_millivolts_or_volts(sample, voltbase, scale):
    trace = sample.read(f"#timebase=4000(ps)\n,#voltbase={voltbase}\n#size=30\n<s>,<y>")
    sample.check(trace, scale)
    assert trace.unit == "V"


@pytest.mark.parametrize(
    ("encoding", "heading"),
    [
        ("cp932", "時間[マイクロ秒],電流[nA]"),
        ("gbk", "时间(微秒),电流(纳安)"),
        ("cp950", "時間(微秒),電流(奈安)"),
        ("cp949", "시간(마이크로초),전류(nA)"),
    ],
)
def test_units_in_other_scripts(sample, encoding, heading):
    sample.check(parse_trace(sample.text(f"{heading}\n<t>,<y>").encode(encoding), "f"), 1e-9)


LAYOUTS = {
    "definitions": 'MIN=0\t-1\nDEC=1\t3\nDEF="Zeit" t / us\t"Spannung" U_A1 / V\n<t,>\t<y,>',
    "channel called F": "X0\t2.5E-6\nDelta_X\t2.5E-6\nX_Value\tF\tpd_1\tComment\n\t<y>\t<z>",
    "values under their keys": "#t0=2.5us\n#channels per curve\n30\n#ns/bin\n2500\n#counts\n<y>",
}


@pytest.mark.parametrize("layout", LAYOUTS.values(), ids=LAYOUTS)
def test_layouts(sample, layout):
    sample.check(sample.read(layout))


def test_zeros_left_by_a_restarted_logger(sample, codes):
    text = sample.text("t (us),I\n<t>,<y>").replace("\n25.0", "\n" + "\0" * 200 + "25.0")
    trace = parse_trace(text.encode(), "f")
    sample.check(trace)
    assert codes(trace) == []


def test_fortran_drops_the_e_of_a_long_exponent():
    text = b" 1.000E-07  2.500E-99\n 2.000E-07  1.300-140\n 3.000E-07 -5.500-180\n"
    assert parse_trace(text, "f").signal.tolist() == [2.5e-99, 1.3e-140, -5.5e-180]


@pytest.mark.parametrize("decimal", ".,")
def test_long_fixed_point_numbers_keep_their_digits_in_a_large_file(decimal):
    signal = 4.082482905e-15 * (1 + np.arange(40_000) % 7)
    text = "".join(f"{i};{value:.26f}\n" for i, value in enumerate(signal))
    trace = parse_trace(text.replace(".", decimal).encode(), "f")
    np.testing.assert_allclose(trace.signal, signal, rtol=1e-12)


def test_the_header_may_be_as_long_as_is_stated(sample):
    header = "# a remark\n" * limits.HEADER_LINES
    sample.check(sample.read(header + "<s>,<y>"))
    with pytest.raises(TofFitError, match=f"{limits.HEADER_LINES} lines"):
        sample.read(header + "# one more\n<s>,<y>")
