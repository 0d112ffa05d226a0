import os
import shutil
import subprocess
import sys

import pytest


@pytest.mark.parametrize(("ci", "outcome"), [("true", "1 error"), ("", "1 skipped")])
def test_only_ci_fails_without_the_shared_folder(root, tmp_path, ci, outcome):
    tests = tmp_path / "checkout/tests"
    tests.mkdir(parents=True)
    shutil.copy(root / "tests/conftest.py", tests)
    (tests / "test_it.py").write_text("def test_it(shared): ...")
    environment = os.environ | {"CI": ci, "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    command = [sys.executable, "-m", "pytest", "-ra"]
    run = subprocess.run(command, cwd=tests, env=environment, capture_output=True, text=True)
    assert outcome in run.stdout
    assert "../shared, with the third-party sample files, is absent" in run.stdout
