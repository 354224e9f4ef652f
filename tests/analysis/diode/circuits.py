"""Front ends as ngspice circuits, and the files that describe them to `fit diode`."""

from pathlib import Path

import numpy as np

from noisebench.core.data import make_data
from noisebench.formats.exchange import format_exchange
from tests.spice import simulate

KELVIN = 300.15
FOUR_KT = 4 * 1.380649e-23 * KELVIN
CHARGE = 1.602176634e-19
CABLE = 60e-12
SWEEP = "dec 40 10 1meg"
# Gain, bandwidth, R_in, C_in, e_n, i_n, and the conductance and capacitance that e_n also drives.
CURRENT = ("current", 1e8, 30e3, 20e3, 20e-12, 6e-9, 15e-15, 1e-6, 25e-12)
SECOND = ("current", 0.9e8, 12e3, 50e3, 35e-12, 9e-9, 20e-15, -5e-7, 10e-12)
VOLTAGE = ("voltage", 1e3, 200e3, 5e6, 50e-12, 2e-9, 60e-15, 4e-6, 30e-12)


def amplifier(name, node, figures):
    """Its output is the node `name`."""
    kind, gain, bandwidth, r_in, c_in, e_n, i_n, g_shared, c_shared = figures
    return f"""
R{name}e {name}e 0 {e_n**2 / FOUR_KT}
R{name}i {name}i 0 1
G{name}i 0 {node} {name}i 0 {i_n / FOUR_KT**0.5}
G{name}g 0 {node} {name}e 0 {g_shared}
E{name}c {name}c 0 {name}e 0 1
C{name}c {name}c {name}d {c_shared}
V{name}c {name}d 0 0
F{name}c 0 {node} V{name}c 1
E{name}e {name}z {node} {name}e 0 1
R{name}z {name}z {name}s {r_in} noisy=0
C{name}z {name}z {name}s {c_in}
V{name}s {name}s 0 0
{f"H{name} {name}o 0 V{name}s" if kind == "current" else f"E{name} {name}o 0 {name}z 0"} {gain}
R{name}o {name}o {name} 1 noisy=0
C{name}o {name} 0 {1 / (2 * np.pi * bandwidth)}
C{name}p {node} 0 {CABLE}
"""


def density(circuit, output):
    circuit += "\n.options gmin=1e-18 reltol=1e-7 abstol=1e-18\nVref ref 0 ac 1\nRref ref 0 1"
    f, root = simulate(circuit, f"noise {output} Vref {SWEEP}\nsetplot noise1", "onoise_spectrum")
    return f, root**2


def junction(current, r_add=None, c_add=None, card=""):
    """Between the nodes `a` and `k`."""
    branch = f"Radd a x {r_add}\nCadd x k {c_add}" if r_add else ""
    return f"I1 k a {current}\nD1 a k d\n.model d D(IS=1e-14 {card})\nCd a k 22p\n{branch}\n"


def through(front_end, device):
    """The columns that an analyzer would give, and the header that describes the front end."""
    header = {"temperature_K": KELVIN, "c_p_F": CABLE, "averages": 400, "amplifier": "one.csv"}
    write_table("one.csv", VOLTAGE if front_end == "voltage" else CURRENT)
    circuit = (
        device
        + "Cblock a in 1\n"
        + amplifier("p", "in", CURRENT if front_end != "voltage" else VOLTAGE)
    )
    if front_end == "voltage":
        circuit += "Rb in 0 2meg\n"
        header["bias_resistor_ohm"] = 2e6
    if front_end != "cross":
        f, power = density(circuit + "Vk k 0 0", "v(p)")
        return header, {"f_Hz": f, "s_v_V2_per_Hz": power}
    write_table("two.csv", SECOND)
    # |p + x|² − |p − x|² = 4·Re(conj(p)·x), with x = q, and with x = jω·q.
    circuit += amplifier("q", "k", SECOND) + (
        "Em m 0 q 0 -1\nEb b 0 q 0 1\nCb b t 1m\nVt t 0 0\nHu u 0 Vt 1\nHw w 0 Vt -1\n"
    )
    f, plus = density(circuit, "v(p,m)")
    minus, lead, lag = (density(circuit, f"v(p,{node})")[1] for node in "quw")
    return header | {"second_amplifier": "two.csv"}, {
        "f_Hz": f,
        "s_cross_re_V2_per_Hz": (plus - minus) / 4,
        "s_cross_im_V2_per_Hz": (lead - lag) / (4 * 2 * np.pi * f * 1e-3),
    }


def write_table(name, figures):
    Path(name).write_text(format_exchange(table(figures)))


def table(figures):
    kind, gain, bandwidth, r_in, c_in, e_n, i_n, g_shared, c_shared = figures
    f = np.geomspace(10, 1e6, 201)
    shared = g_shared + 2j * np.pi * f * c_shared
    return make_data(
        {},
        f_Hz=f,
        **{f"gain_V_per_{'A' if kind == 'current' else 'V'}": gain},
        bandwidth_Hz=bandwidth,
        r_in_ohm=r_in,
        c_in_F=c_in,
        s_ea_V2_per_Hz=e_n**2,
        s_ia_A2_per_Hz=i_n**2 + abs(shared * e_n) ** 2,
        s_eaia_re_VA_per_Hz=shared.real * e_n**2,
        s_eaia_im_VA_per_Hz=shared.imag * e_n**2,
    )


def write(name, header, **columns):
    Path(name).write_text(format_exchange(make_data(header, **columns)))
    return name
