import errno
import os
import runpy
import shutil
import subprocess
import sys

import numba
import pytest

from tof_fit import current

ASK = "from tof_fit.transport import *; print(needs_compiling())"
RUN = ASK + "; print(current(1, 0.66, 1, 0.38, 0.0027)); print(needs_compiling())"


@pytest.fixture
def python(root, tmp_path):
    """Runs code against a copy of the package, for a user whose home cannot hold a cache."""
    shutil.copytree(
        root / "tof_fit", tmp_path / "tof_fit", ignore=shutil.ignore_patterns("__pycache__")
    )
    # Permissions do not stop root, but a file where a folder should be stops everyone.
    (tmp_path / "home").touch()
    environment = {key: value for key, value in os.environ.items() if "NUMBA" not in key}
    environment |= dict.fromkeys(["HOME", "XDG_CACHE_HOME"], str(tmp_path / "home"))
    environment["PYTHONPATH"] = str(tmp_path)

    def run(code):
        command = [sys.executable, "-W", "error", "-c", code]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).split()

    return run


def test_it_works_with_nowhere_to_cache(python, tmp_path):
    (tmp_path / "tof_fit/transport/__pycache__").touch()
    before, value, after = python(RUN)
    assert (before, after) == ("True", "False")
    assert float(value) == pytest.approx(current(1, 0.66, 1, 0.38, 0.0027), rel=1e-12)
    assert not list(tmp_path.rglob("*.nbc"))


def test_the_cache_lasts_until_any_formula_changes(python, tmp_path):
    first = python(RUN)
    hits = "; from tof_fit.transport.transform import add_part as f; print(len(f.stats.cache_hits))"
    assert python(RUN + hits) == ["False", *first[1:], "1"]
    with (tmp_path / "tof_fit/transport/arithmetic.py").open("a") as file:
        file.write("\n")
    assert python(ASK) == ["True"]


@pytest.fixture
def double(tmp_path, monkeypatch):
    """Defines a small kernel anew, as a new process would, with its cache in ``tmp_path``."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    file = tmp_path / "small.py"
    file.write_text(
        "from tof_fit.transport.compiling import kernel\n@kernel\ndef double(x):\n    return 2 * x"
    )
    return lambda: runpy.run_path(str(file), run_name="__main__")["double"]


def with_a_hole(data):
    start = data.index(b"ELF") if b"ELF" in data else len(data) // 2
    return data[:start] + bytes(200) + data[start + 200 :]


@pytest.mark.parametrize("extension", ["nbi", "nbc"])
@pytest.mark.parametrize("damage", [lambda data: b"", lambda data: data[:-40], with_a_hole])
def test_a_damaged_cache_is_replaced(double, tmp_path, extension, damage):
    double()(1.0)
    (file,) = tmp_path.rglob(f"*.{extension}")
    file.write_bytes(damage(file.read_bytes()))
    for hits in (0, 1):
        compiled = double()
        assert compiled(1.5) == 3
        assert len(compiled.stats.cache_hits) == hits


def test_a_cache_that_cannot_be_written_costs_no_result(double, tmp_path, monkeypatch):
    def full(*arguments):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "replace", full)
    assert double()(1.5) == 3
    assert not list(tmp_path.rglob("*.nb*"))
