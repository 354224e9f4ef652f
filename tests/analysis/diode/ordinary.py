"""A junction in ngspice with the effects and mishaps that lie outside the plain model."""

from dataclasses import dataclass, field, replace

import numpy as np

from noisebench.core.data import concatenate, make_data
from tests.analysis.diode.circuits import CABLE, CHARGE, FOUR_KT, KELVIN, amplifier, table
from tests.spice import simulate

THERMAL = FOUR_KT / (4 * CHARGE)
SATURATION, C_D, R_BIAS = 1e-14, 22e-12, 10e6
# As in circuits.py: kind, gain, bandwidth, R_in, C_in, e_n, i_n, and what e_n also drives.
AMPLIFIERS = {
    "current": ("current", 1e8, 100e3, 10e3, 20e-12, 4e-9, 15e-15, 0.0, 12e-12),
    "voltage": ("voltage", 1e3, 1e6, 1e8, 25e-12, 2e-9, 10e-15, 0.0, 10e-12),
}


@dataclass(frozen=True)
class Ordinary:
    """The truth. The file states the plain junction and front end, whatever is set here."""

    currents: tuple = (3e-9, 6e-9, 12e-9)
    front_end: str = "current"
    v_add: float = 0.0129  # R_add × I; 0 is no branch
    c_add: float = 12e-12
    averages: int = 400
    spans: tuple = (1600, 25600)
    gamma: tuple = (1.0,)  # one for all currents, or one for each
    ideality: float = 1.0
    flicker_corner: float = 0.0
    flicker_exponent: float = 1.0
    burst: tuple = ()  # its plateau over the shot noise, and its corner
    hum: tuple = ()  # mains frequency, peak over the lowest shot noise, half width
    loss: float = 0.0
    cable: float = CABLE
    gain: float = 1.0
    roll_off: float = 0.0  # the corner of one more pole
    current_noise: float = 1.0
    voltage_noise: float = 1.0
    true_currents: tuple = ()  # over those stated
    mishaps: dict = field(default_factory=dict)  # by index: "lifted", or the factor of the noise

    def data(self, random):
        f = [np.linspace(0, span, 401)[4:] for span in self.spans]
        header = {
            "temperature_K": KELVIN,
            "c_p_F": CABLE,
            "c_d_F": C_D,
            "averages": self.averages,
            "window": "uniform",
            "amplifier": "one.csv",
            "bias_resistor_ohm": R_BIAS if self.front_end == "voltage" else None,
        }
        parts = []
        for number, current in enumerate(self.currents):
            exact = self._densities(number, f)
            if (factor := self.mishaps.get(number, "lifted")) != "lifted":
                exact = exact * factor
            read = exact * random.gamma(self.averages, 1 / self.averages, exact.shape)
            parts += (
                make_data(header, i_A=current, span_Hz=span, f_Hz=lines, s_v_V2_per_Hz=row)
                for span, lines, row in zip(self.spans, f, read, strict=True)
            )
        return replace(concatenate(parts), siblings={"one.csv": table(AMPLIFIERS[self.front_end])})

    def _densities(self, number, f):
        lifted = self.mishaps.get(number) == "lifted"
        circuit = self._front_end() + ("" if lifted else self._junction(number))
        circuit += "Vref ref 0 ac 1\nRref ref 0 1\n.options gmin=1e-18 reltol=1e-7 abstol=1e-18"
        sweeps = [f"noise v(out) Vref lin {len(x)} {x[0]} {x[-1]}" for x in f]
        vectors = " ".join(f"noise{2 * k + 1}.onoise_spectrum" for k in range(len(f)))
        return simulate(circuit, "\n".join([*sweeps, "setplot noise1"]), vectors)[1:] ** 2

    def _front_end(self):
        kind, gain, bandwidth, r_in, c_in, e_n, i_n, *shared = AMPLIFIERS[self.front_end]
        e_n, i_n = e_n * self.voltage_noise**0.5, i_n * self.current_noise**0.5
        lines = [
            amplifier(
                "p", "in", (kind, gain * self.gain, bandwidth, r_in, c_in, e_n, i_n, *shared)
            ),
            "Eout po2 0 p 0 1\nRout po2 out 1 noisy=0",
            f"Cout out 0 {1 / (2 * np.pi * (self.roll_off or 1e12))}",
            f"Rb in 0 {R_BIAS}" * (kind == "voltage"),
        ]
        # A dielectric is relaxations spread evenly in ln f. C_p is its capacitance at 10 kHz.
        corners = np.geomspace(1, 1e7, 15) if self.loss else np.zeros(0)
        each = self.cable * self.loss * np.log(10) / np.pi
        for k, corner in enumerate(corners):
            lines.append(f"Rl{k} in l{k} {1 / (2 * np.pi * corner * each)}\nCl{k} l{k} 0 {each}")
        relaxing = np.sum(each / (1 + (1e4 / corners) ** 2))
        lines.append(f"Cmore in 0 {self.cable - CABLE - relaxing}")
        if self.hum:
            mains, height, width = self.hum
            for order, share in ((1, 1), (3, 0.4), (5, 0.15)):
                farads = 1 / (4 * np.pi * width)
                henries = 1 / ((2 * np.pi * order * mains) ** 2 * farads)
                peak = share * height * 2 * CHARGE * self.currents[0]
                lines.append(
                    _source(f"h{order}", peak, farads) + f"\nLh{order} h{order} 0 {henries}"
                )
        return "\n".join([*lines, ""])

    def _junction(self, number):
        stated = self.currents[number]
        current = stated * (self.true_currents[number] if self.true_currents else 1)
        share, shot = self.gamma[number % len(self.gamma)], 2 * CHARGE * current
        lines = [
            f"Cblock a in 1\nI1 0 a {current}\nCd a 0 {C_D}",
            f"D1 a 0 d\n.model d D(IS={share * SATURATION} N={self.ideality})",
            # ngspice has no recombination noise, so a silent diode carries part of the current.
            f"B1 a 0 I={(1 - share) * SATURATION}*(exp(min(V(a)/{self.ideality * THERMAL},40))-1)",
            f".nodeset V(a)={self.ideality * THERMAL * np.log(current / SATURATION)}",
        ]
        if self.v_add:
            lines.append(f"Radd a x {self.v_add / stated}\nCadd x 0 {self.c_add}")
        if self.flicker_corner:
            level = shot * self.flicker_corner**self.flicker_exponent
            lines.append(
                f".model fl R(KF=1 AF=2 EF={self.flicker_exponent})\nIf 0 fl 1\n"
                f"Rf fl 0 1 fl l=1 w=1\nGf 0 in fl 0 {level**0.5}\nIfdc in 0 {level**0.5}"
            )
        if self.burst:
            lines.append(_source("b", self.burst[0] * shot, 1 / (2 * np.pi * self.burst[1])))
        return "\n".join([*lines, ""])


def _source(node, density, farads):
    """A current into the input, from the thermal noise of 1 Ω with a capacitor across it."""
    gain = (density / FOUR_KT) ** 0.5
    return f"R{node}n {node} 0 1\nC{node}n {node} 0 {farads}\nG{node}n 0 in {node} 0 {gain}"
