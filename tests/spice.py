"""ngspice, as the independent reference."""

import subprocess
import tempfile
from pathlib import Path

import numpy as np

from tests.support import need


def simulate(circuit, analysis, vectors):
    """Run `analysis` (control lines) on `circuit`. Returns the scale, then each vector.

    For noise, end `analysis` with "setplot noise1"; `onoise_spectrum` is then in V/√Hz.
    """
    need("ngspice")
    with tempfile.TemporaryDirectory() as folder:
        settings = "set wr_singlescale\nset num_threads=1\noption numdgt=12"
        control = f"{settings}\n{analysis}\nwrdata out.txt {vectors}"
        deck = f"test\n{circuit}\n.control\n{control}\nquit\n.endc\n.end\n"
        Path(folder, "deck.cir").write_text(deck)
        done = subprocess.run(
            ["ngspice", "-b", "deck.cir"], cwd=folder, capture_output=True, text=True, timeout=60
        )
        assert Path(folder, "out.txt").exists(), done.stdout + done.stderr
        return np.loadtxt(Path(folder, "out.txt"), ndmin=2).T


def model_line(name, kind, card):
    return f".model {name} {kind}({' '.join(f'{key}={value}' for key, value in card.items())})"
