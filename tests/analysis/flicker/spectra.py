"""Simulated spectra with real scatter, and transistors whose densities come from ngspice."""

from dataclasses import replace

import numpy as np

from noisebench.core.data import concatenate, make_data
from tests.spice import model_line, simulate

SPANS = (100.0, 1600.0, 25600.0)
LINES = 400
_SEGMENT = 1024
_HANN = np.hanning(_SEGMENT + 1)[:-1]

BJT = {"IS": 3e-17, "BF": 160, "ISE": 4e-15, "NE": 1.6, "IKF": 0.015, "VAF": 60, "RB": 90, "RE": 3}
SOURCE_RESISTOR = 100e3
BASE_CURRENTS = tuple(np.geomspace(2e-7, 2e-5, 6))


def welch(rng, density, span, averages, mains=None):
    """Hann-windowed averages, without overlap, of a Gaussian record that has this density."""
    rate, length = 2.56 * span, _SEGMENT * max(averages, 4)
    f = np.fft.rfftfreq(length, 1 / rate)[1:]
    amplitude = np.sqrt(density(f) * rate * length / 4)
    noise = rng.standard_normal(2 * len(f)).view(complex)
    record = np.fft.irfft(np.append(0, amplitude * noise))[: _SEGMENT * averages]
    if mains:
        time = np.arange(len(record)) / rate
        for line in mains * np.array([1, 3, 5]):
            if line < span:
                record += np.sqrt(40 * density(line)) * np.sin(2 * np.pi * line * time)
    power = np.abs(np.fft.rfft(record.reshape(-1, _SEGMENT) * _HANN)) ** 2
    return 2 * power.mean(axis=0)[: LINES + 1] / (rate * np.sum(_HANN**2))


def spectra_table(header, biases, column, averages, rng=None, mains=None, spans=SPANS):
    """`biases` pairs a bias's columns with its density over f. No `rng`, no scatter."""
    parts = []
    for columns, density in biases:
        for span in spans:
            f = np.linspace(0, span, LINES + 1)[1:]
            values = welch(rng, density, span, averages, mains)[1:] if rng else density(f)
            rows = {**columns, "span_Hz": span, "averages": averages, "f_Hz": f, column: values}
            parts.append(make_data({"window": "hann", "temperature_K": 300.15, **header}, **rows))
    return concatenate(parts)


def as_function(frequency, density):
    return lambda f: np.exp(np.interp(np.log(f), np.log(frequency), np.log(density)))


def noise_current(circuit, source):
    """The density of the current in the source `vout`."""
    sweep = f"noise v(out) {source} dec 30 1m 100k\nsetplot noise1"
    f, amplitude = simulate(f"{circuit}\nhout out 0 vout 1", sweep, "onoise_spectrum")
    return as_function(f, amplitude**2)


def gummel_table(card, name="q", sign=1):
    circuit = f"{card}\nvb b 0 0\nq1 c b 0 {name}\nvc c 0 {2 * sign}"
    vbe, ib, ic = simulate(circuit, f"dc vb {0.5 * sign} {sign} {0.005 * sign}", "i(vb) i(vc)")
    return make_data({"vce_V": 2 * sign}, vbe_V=vbe, ib_A=-ib, ic_A=-ic)


def collector_noise(card, ib, burst=None, name="q", resistor=SOURCE_RESISTOR):
    """`burst` is a Lorentzian's plateau and corner: the noise of an R ‖ C, fed to the base."""
    circuit = f"{card}\nib 0 b {ib} ac 1\nrs b x {resistor}\ncs x 0 100\n"
    circuit += f"q1 c b 0 {name}\nvout c 0 {2 * np.sign(ib)}"
    if burst:
        plateau, corner = burst
        gain = np.sqrt(plateau / (4 * 1.380649e-23 * 300.15 * 1e3))
        circuit += f"\nrt t 0 1k\nct t 0 {1 / (2e3 * np.pi * corner)}\ngt b 0 t 0 {gain}"
    return noise_current(circuit, "ib")


def drain_noise(card, vgs, name="m", size="w=20u l=2u"):
    """The columns of a bias at |V_ds| = 2 V, and its density."""
    circuit = f"{card}\nvg g 0 {vgs} ac 1\nm1 d g 0 0 {name} {size}\nvout d 0 {2 * np.sign(vgs)}"
    _, current = simulate(circuit, f"dc vg {vgs - 1e-3} {vgs + 1.1e-3} 1m", "i(vout)")
    columns = {"vgs_V": vgs, "vds_V": 2 * np.sign(vgs), "id_A": -current[1]}
    return columns | {"gm_S": abs(current[2] - current[0]) / 2e-3}, noise_current(circuit, "vg")


class SpiceBjt:
    """An npn, and its collector noise at BASE_CURRENTS; `bursts` maps some of them by index."""

    def __init__(self, kf, af, bursts=None):
        card = model_line("q", "npn", BJT | {"KF": kf, "AF": af})
        self.gummel = gummel_table(card)
        self.biases = [
            ({"ib_A": ib}, collector_noise(card, ib, (bursts or {}).get(index)))
            for index, ib in enumerate(BASE_CURRENTS)
        ]

    def table(self, averages, rng=None, mains=None):
        header = {"source_resistor_ohm": SOURCE_RESISTOR}
        data = spectra_table(header, self.biases, "s_ic_A2_per_Hz", averages, rng, mains)
        return with_tables(data, gummel=self.gummel)


def with_tables(data, **tables):
    linked = data.with_header({key: f"{key}.csv" for key in tables})
    return replace(linked, siblings={f"{key}.csv": table for key, table in tables.items()})
