from tof_fit.report.markup import typeset
from tof_fit.report.tables import Table
from tof_fit.report.text import table_text


def test_a_table_that_is_too_wide_wraps_one_row_and_no_label():
    lopsided, wide = "0.552 [0.546, 0.561]", "2.004e-10 [1.980e-10, 2.021e-10]"
    rows = [
        ("rms decades", "0.013", "0.013", "0.013"),
        ("α", "0.551 ± 0.006", lopsided, "0.551 ± 0.006"),
        ("scale (A·s)", "(2.004 ± 0.016)e-10", "(2.003 ± 0.018)e-10", wide),
    ]
    lines = table_text(Table("", rows)).splitlines()
    assert [line[2:13].strip() for line in lines] == ["rms decades", "α", "scale (A·s)", ""]
    assert lines[-1].strip() == "[1.980e-10, 2.021e-10]"
    assert max(map(len, lines)) <= 80


def test_columns_line_up_after_wide_characters():
    text = table_text(Table("", [("試料.csv", "1"), ("run7.csv", "2")]))
    assert text.splitlines() == ["  試料.csv  1", "  run7.csv  2"]


def test_a_typeset_exponent_has_no_padding():
    assert typeset("1.6e-07").endswith("10<sup>−7</sup>")
    assert typeset("2e+10").endswith("10<sup>10</sup>")
