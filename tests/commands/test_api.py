import os
import re
import signal
import subprocess
import sys

import numpy as np
import pytest

import noisebench
from tests.bench.jobs import SHORT
from tests.support import ROOT, child_environment, cli

MANUAL = (ROOT / "docs/python.md").read_text()


def test_importing_the_package_or_asking_for_help_loads_nothing_heavy():
    script = (
        "import sys, atexit, noisebench.cli;"
        "atexit.register(lambda: print(*sys.modules, file=sys.stderr));"
        "noisebench.cli.main(['--help'])"
    )
    run = subprocess.run(
        [sys.executable, "-c", script], env=child_environment(), capture_output=True, text=True
    )
    loaded = set(run.stderr.split())
    assert "noisebench.commands.report" in loaded
    assert not loaded & {"numpy", "rich", "textual", "matplotlib", "pyvisa", "noisebench.api"}


def test_the_first_screen_loads_no_numerics():
    script = (
        "import sys, noisebench.tui.launch, noisebench.tui.pages.picker, "
        "noisebench.tui.pages.run_page; print(*sys.modules)"
    )
    run = subprocess.run(
        [sys.executable, "-c", script], env=child_environment(), capture_output=True, text=True
    )
    assert {"textual", "numpy"} & set(run.stdout.split()) == {"textual"}


def test_each_public_name_exists_and_is_in_the_manual():
    for name in noisebench.__all__:
        assert not isinstance(getattr(noisebench, name), type(noisebench))
        assert f"`{name}" in MANUAL


def test_the_example_in_the_manual_runs(capsys):
    names = {}
    exec(re.search(r"```python\n(.*?)```", MANUAL, re.DOTALL)[1], names)
    assert names["first"].analysis.estimates["rbb_ohm"].value == pytest.approx(40.5, abs=3)
    assert capsys.readouterr().out.endswith("True\n")


def test_the_api_gives_the_numbers_of_the_command_line():
    settings = {
        "noise_figure.ib": np.array([1e-5, 3e-5]),
        "sim.seed": 1,
        "noise_figure.spot": False,
    }
    run = noisebench.run_profile("demo-nf", settings, out="run", yes=True)
    cold = noisebench.analyse("rbb", noisebench.load_data(run), {"temperature_K": 250})
    told = cli("fit", "rbb", "run", "--set", "temperature_K=250", "--json").json
    assert [p["rbb_ohm"] for p in cold.result["points"]] == [p["rbb_ohm"] for p in told["points"]]
    assert cold.estimates != run.analysis.estimates == noisebench.load_run("run").analysis.estimates
    with pytest.raises(noisebench.InputError, match="flicker"):
        noisebench.analyse("flickr", run)


def test_prompts_are_read_with_input_and_ctrl_c_is_raised_once_the_run_is_stored(monkeypatch):
    monkeypatch.setattr("builtins.input", lambda prompt: "")
    assert noisebench.run_profile("demo-nf", SHORT["demo-nf"]).status == "complete"
    monkeypatch.setattr("builtins.input", lambda prompt: os.kill(os.getpid(), signal.SIGINT))
    with pytest.raises(KeyboardInterrupt):
        noisebench.run_profile("demo-nf", out="stopped")
    assert noisebench.load_run("stopped").status == "interrupted"
