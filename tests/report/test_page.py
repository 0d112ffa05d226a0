import html
import json
import os
import re
import shutil
import subprocess

import pytest

import tof_fit
from tof_fit.report.markup import typeset

BROWSER = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "chrome"))), None)

# Opens each page in a frame of a given width, and writes what the browser made of it.
VIEWER = """<!DOCTYPE html><body>{frames}<pre id="seen"></pre><script>
const views = [...document.querySelectorAll("iframe")];
onload = () => seen.textContent = JSON.stringify(views.map(view => {{
  const page = view.contentDocument;
  const boxes = [page.documentElement, ...page.querySelectorAll(".scroll")];
  return {{
    title: page.title,
    text: page.body.innerText,
    images: [...page.images].map(image => image.naturalWidth),
    overflow: Math.max(...boxes.map(box => box.scrollWidth - box.clientWidth)),
  }};
}}));
</script>"""


@pytest.fixture(scope="module")
def pages(tmp_path_factory, dispersive, awkward):
    folder = tmp_path_factory.mktemp("pages")
    dispersive.save(folder / "dispersive")
    awkward.save(folder / "awkward", figure_format="svg")
    return folder


def test_the_page_is_one_offline_file_that_opens_with_the_answer(pages, dispersive):
    page = (pages / "dispersive" / "report.html").read_text("utf-8")
    assert {link[:11] for link in re.findall(r'(?:src|href)="([^"]*)', page)} == {"data:image/"}
    order = [
        "synthetic data, not a measurement", "does not need tempering", "Transit time", "Mobility",
        "<img", "side by side", "Linear axes", "Local slope", "autocorrelation", "profile of λ",
        "Baseline", "arXiv:1811.01497", "--window 500ns 5ms", dispersive.input.sha256, "numba",
    ]  # fmt: skip
    places = [page.index(text, page.index("<main>")) for text in order]
    assert places == sorted(places)


def test_the_users_text_stays_text(pages, awkward):
    for page in ((pages / "awkward" / "report.html").read_text("utf-8"), awkward._repr_html_()):
        assert "<img src=x" not in page
        assert "$<b>" not in page
        assert "\x1b" not in page
        assert awkward.input.name.replace("\x1b", r"\x1b") in html.unescape(page)
        assert page.index("Inadequate fit") < page.index("<table")


def test_exponents_and_subscripts_are_typeset():
    assert html.unescape(typeset("t_tr 6.9e-4 [6.5e-4, 7.8e-4] <i>")) == (
        "t<sub>tr</sub> (6.9 [6.5, 7.8])<wbr>\u202f×\u202f10<sup>−4</sup> <i>"
    )
    assert "<i>" not in typeset("<i>")


@pytest.mark.skipif(BROWSER is None, reason="Chromium is not installed")
def test_the_pages_in_a_browser_at_desktop_and_phone_widths(pages, tmp_path):
    frames = "".join(
        f'<iframe src="{name}/report.html" width="{width}" height="800"></iframe>'
        for name in ("dispersive", "awkward")
        for width in (1280, 360)
    )
    (pages / "viewer.html").write_text(VIEWER.format(frames=frames))
    flags = [
        "--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync",
        "--disable-background-networking", "--disable-component-update", "--hide-scrollbars",
        "--allow-file-access-from-files", f"--user-data-dir={tmp_path}", "--dump-dom",
    ]  # fmt: skip
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags.append("--no-sandbox")
    command = [BROWSER, *flags, (pages / "viewer.html").as_uri()]
    dom = subprocess.run(command, capture_output=True, check=True, timeout=120).stdout.decode()
    seen = json.loads(html.unescape(re.search(r'<pre id="seen">(.*?)</pre>', dom, re.S)[1]))

    assert [page["overflow"] for page in seen] == [0] * 4
    assert all(len(page["images"]) == 5 and all(page["images"]) for page in seen)
    assert "does not need tempering" in seen[0]["text"]
    assert seen[2]["title"].startswith("=<img src=x")


def test_the_repeat_command_has_the_options_that_the_trace_was_read_with(root, tmp_path):
    trace = tof_fit.read_trace(root / "data" / "boron_synthetic.csv", time_unit="ms")
    folder = tof_fit.analyze(trace, models="tempered").save(tmp_path)
    assert "--time-unit ms --models tempered" in (folder / "report.html").read_text("utf-8")
