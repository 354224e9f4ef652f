"""What import-linter cannot see: modules that are loaded by name."""

import subprocess
import sys

import pytest

from tests.support import NOISEBENCH, ROOT, child_environment, shared


@pytest.mark.parametrize(
    ("kind", "run"), [("flicker", "flicker"), ("rbb", "noise-figure"), ("diode", "diode")]
)
def test_fit_loads_no_driver_and_no_profile(kind, run):
    command = [sys.executable, "-v", *NOISEBENCH[1:], "fit", kind, ROOT / "tests/stored/1" / run]
    done = subprocess.run(
        command, env=child_environment(), capture_output=True, text=True, check=True
    )
    assert "import 'noisebench.analysis." in done.stderr
    for layer in ("noisebench.drivers", "noisebench.bench", "noisebench.profiles", "pyvisa"):
        assert f"import '{layer}" not in done.stderr


def test_a_plain_flicker_fit_loads_no_scipy():
    file = shared("reference/flicker-bjt-a.csv")
    command = [sys.executable, "-v", *NOISEBENCH[1:], "fit", "flicker", file]
    done = subprocess.run(command, env=child_environment(), capture_output=True, text=True)
    assert ".model" in done.stdout and "import 'scipy" not in done.stderr
