import hashlib
from itertools import count
from pathlib import Path

import pytest

from tof_fit import TofFitError
from tof_fit.report.folder import redrawing, write_folder

OLD = {"report.json": b"old", "report.html": b"old page", "fit.png": b"old figure"}
NEW = {"report.json": b"new", "report.html": b"new page", "fit.pdf": b"new figure"}


def contents(folder, hidden=False):
    return {p.name: p.read_bytes() for p in folder.iterdir() if hidden or p.name[0] != "."}


def test_our_stale_files_go_and_the_users_stay(tmp_path):
    theirs = {"notes.txt": b"mine", "slope.png": b"mine too"}
    for name, data in theirs.items():
        (tmp_path / name).write_bytes(data)
    write_folder(tmp_path, OLD)
    write_folder(tmp_path, {"inspect.png": b"plot"}, kind="inspect")
    write_folder(tmp_path, NEW)
    assert contents(tmp_path) == NEW | theirs | {"inspect.png": b"plot"}


@pytest.mark.parametrize("whose", ["put there", "edited", "input", "link", "folder"])
def test_a_file_that_is_not_ours_is_never_overwritten(whose, tmp_path):
    page, inputs = tmp_path / "report.html", []
    if whose != "put there":
        write_folder(tmp_path, OLD)
    if whose == "input":
        inputs = [hashlib.sha256(OLD["report.html"]).hexdigest()]
    elif whose == "link":
        page.symlink_to(page.rename(tmp_path / "elsewhere"))
    elif whose == "folder":
        page.unlink()
        page.mkdir()
    else:
        page.write_bytes(b"mine")

    def state():
        return {path: path.is_dir() or path.read_bytes() for path in tmp_path.iterdir()}

    before = state()
    with pytest.raises(TofFitError, match=r"report\.html would be overwritten.*--out"):
        write_folder(tmp_path, NEW, inputs=inputs)
    assert state() == before


def test_an_edited_figure_is_not_stale(tmp_path):
    write_folder(tmp_path, OLD)
    (tmp_path / "fit.png").write_bytes(b"annotated")
    write_folder(tmp_path, NEW)
    assert contents(tmp_path) == NEW | {"fit.png": b"annotated"}


@pytest.mark.parametrize("method", ["write_bytes", "replace"])
@pytest.mark.parametrize("fault", [KeyboardInterrupt(), OSError(28, "No space left on device")])
@pytest.mark.parametrize("step", range(5))
def test_a_failure_at_any_step_leaves_the_earlier_report(
    method, fault, step, tmp_path, monkeypatch
):
    before = contents(write_folder(tmp_path, OLD), hidden=True)
    original, calls = getattr(Path, method), count()

    def failing(*arguments):
        if next(calls) == step:
            raise fault
        return original(*arguments)

    monkeypatch.setattr(Path, method, failing)
    with pytest.raises((KeyboardInterrupt, TofFitError)):
        write_folder(tmp_path, NEW)
    assert contents(tmp_path, hidden=True) == before


def test_the_report_that_is_redrawn_stays_and_stays_ours(tmp_path):
    write_folder(tmp_path, OLD)
    with redrawing(tmp_path / "report.json"):
        write_folder(tmp_path, NEW)
    assert contents(tmp_path) == NEW | {"report.json": b"old"}
    assert contents(write_folder(tmp_path, NEW)) == NEW
