import os
import subprocess
import sys


def test_a_notebooks_backend_need_not_be_installed_here(root, tmp_path):
    # Matplotlib refuses this name just as it does the inline backend's, where that is absent.
    environment = os.environ | {"MPLBACKEND": "installed_elsewhere"}
    command = [sys.executable, "-m", "tof_fit", "inspect", root / "data/dispersive_synthetic.csv"]
    subprocess.run([*command, "--out", tmp_path], env=environment, check=True)
    assert (tmp_path / "inspect.png").read_bytes().startswith(b"\x89PNG")
