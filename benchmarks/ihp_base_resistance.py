"""Why noise and S-parameters give different base resistances on IHP's npn13G2.

    python -m benchmarks.ihp_base_resistance sg13g2_hbt_mod.lib

The argument is the VBIC library of IHP-Open-PDK. ngspice simulates that card at the measured
biases, and the simulated and the measured data go through the same analysis.
"""

import re
import sys
import tempfile
from pathlib import Path

import numpy as np

from noisebench.analysis.analyse import analyse
from noisebench.formats.reading import read_file
from tests.analysis.noise_figure.devices import BOLTZMANN, touchstone
from tests.analysis.noise_figure.support import column
from tests.spice import simulate
from tests.support import shared

CORNER = ("cje", "cjc", "cjcp", "is", "ibei", "re", "rcx", "rbx", "tf")
OUTER_OHMS = 6.93 * 0.5**0.95 + 7.13 * 0.5  # RBX + RE at eight emitters
FREQUENCY = 2.5e9
# What y11 and y12 of the measured device have over the card's, at 0.84 V and 10 GHz.
METAL = "Cmetalc b c 5.1f\nCmetale b e 7.5f\n"
SWEEP = "lin 65 1e9 65e9"


def stage(name: str, vbe: float, drive: tuple[int, int]) -> str:
    return f"""
Vin{name} in{name} 0 dc 0 ac {drive[0]}
Rs{name} in{name} p1{name} 50 noisy=0
Cin{name} p1{name} b{name} 1u
Lb{name} b{name} base{name} 1m
Vb{name} base{name} 0 {vbe}
X{name} c{name} b{name} 0 0 npn13G2 Nx=8
Lc{name} c{name} supply{name} 1m
Vc{name} supply{name} 0 {vbe + 0.25}
Cout{name} c{name} p2{name} 1u
Rl{name} p2{name} out{name} 50 noisy=0
Vout{name} out{name} 0 dc 0 ac {drive[1]}
"""


def simulated(library: str, voltages: np.ndarray, folder: Path) -> np.ndarray:
    """Writes nf.csv and its S-parameters. Returns RBX + RBI/q_b + RE at each bias."""
    (folder / "s").mkdir(parents=True)
    head = ".param " + " ".join(f"vbic_{name}=1" for name in CORNER) + "\n" + library
    rows, true = [], []
    for vbe in voltages:
        one = head + stage("a", vbe, (1, 0))
        _, ib, ic, gx = simulate(one, "op", "i(Vba) i(Vca) @q.xa.qnpn13g2[gx]")[:, 0]
        noise = f"noise v(p2a) Vina lin 2 {FREQUENCY} {FREQUENCY * 1.0001} 1\nsetplot noise1\n"
        # RBP feeds only CJEP, but ngspice 39 gives it the noise that it would have across RE.
        noise += 'let rbp = "onoise_q.xa.qnpn13g2_rbp" / onoise_spectrum'
        _, volts, rbp = simulate(one, noise, "inoise_spectrum rbp")[:, 0]
        volts *= np.sqrt(1 - rbp**2)
        both = one + stage("b", vbe, (0, 1))
        f, *parts = simulate(both, f"ac {SWEEP}", "v(p1a) v(p1b) v(p2a) v(p2b)")
        s = 2 * (np.array(parts[::2]) + 1j * np.array(parts[1::2])).T.reshape(-1, 2, 2) - np.eye(2)
        (folder / "s" / f"{vbe}.s2p").write_text(
            touchstone(f, s, f"! ib_A = {-ib}\n! ic_A = {-ic}")
        )
        rows.append(f"{-ib},{-ic},{10 * np.log10(1 + volts**2 / (4 * BOLTZMANN * 290 * 50))}")
        true.append(OUTER_OHMS + 1 / gx)
    header = f"# temperature_K = 300.15\n# frequency_Hz = {FREQUENCY}\nib_A,ic_A,nf_dB\n"
    (folder / "nf.csv").write_text(header + "\n".join(rows) + "\n")
    return np.array(true)


def line(label: str, values: np.ndarray, decimals: int = 1) -> None:
    print(f"  {label:<22}" + "".join(f"{value:7.{decimals}f}" for value in values))


def show(path: Path, s_parameters: Path) -> None:
    midband = analyse("noise-figure", read_file(path)).result
    full = analyse("noise-figure", read_file(path, {"s_parameters": str(s_parameters)})).result
    line("NF, dB", column(midband, "nf_dB"), 2)
    line("noise, midband", column(midband, "rbb_ohm"))
    line("noise, full", column(full, "rbb_ohm"))
    line("  its σ", column(full, "rbb_sigma_ohm"))
    line("S, hybrid-π", column(full, "rbb_sparam_ohm"))
    line("  its σ", column(full, "rbb_sparam_sigma_ohm"))
    line("S, circle", column(full, "rbb_circle_ohm"))


def without(library: str, *names: str) -> str:
    return re.sub(rf"\b({'|'.join(names)})\s*=\s*'[^']*'", r"\1=0", library)


if __name__ == "__main__":
    whole, measured = Path(sys.argv[1]).read_text("latin-1"), shared("measured/ihp-npn13g2")
    voltages = read_file(measured / "nf.csv").column("vbe_V")
    line("V_be, V", voltages, 2)
    print("Measured by IHP")
    show(measured / "nf.csv", measured / "spar_vcb025.mdm")
    for title, library in (
        ("IHP's card in ngspice", whole),
        ("The same without CBEO, CBCO and CJEP", without(whole, "cbeo", "cbco", "cjep")),
        ("The card with the measured capacitances", whole.replace(".ends", METAL + ".ends", 1)),
    ):
        print(title)
        with tempfile.TemporaryDirectory() as scratch:
            line("RBX + RBI/q_b + RE", simulated(library, voltages, Path(scratch)))
            show(Path(scratch, "nf.csv"), Path(scratch, "s"))
