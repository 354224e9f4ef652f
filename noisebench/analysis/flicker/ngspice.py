"""A card's noise at the measured biases, and its DC curves, by ngspice."""

import shutil
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from noisebench.analysis.flicker.traces import Trace
from noisebench.core.arrays import Floats
from noisebench.core.data import DEFAULT_TEMPERATURE, Data
from noisebench.formats.reading import read_linked
from noisebench.formats.spice.netlist import UserCard

_TIMEOUT = 20.0
USUAL_VOLTAGE = 1.5  # V_ce or V_ds, where the data does not give it
_OPEN = 1e12  # ohms


class SimulationFailed(Exception):
    """The text says why."""


@dataclass(frozen=True)
class Simulated:
    frequency: Floats
    output: Floats  # at the collector or the drain, A²/Hz
    at_input: Floats  # a bipolar transistor's, referred to its base


def simulate(data: Data, card: UserCard, traces: list[Trace]) -> list[Simulated]:
    sign, circuit = _sign(card), _preamble(data, card)
    if card.kind == "d":
        # The capacitor shorts the junction's noise current into the meter.
        circuit += f"iin 0 a 0 ac 1\nd1 a 0 {card.name}\nc1 a o 1e6\nvout o 0 0\n"
        source, biases = "iin", [f"alter iin dc={trace.current}" for trace in traces]
    elif card.kind in ("npn", "pnp"):
        # The capacitor keeps R_s out of the bias.
        circuit += f"iin 0 b 0 ac 1\nrs b x {data.positive('source_resistor_ohm', _OPEN)}\n"
        circuit += f"c1 x 0 1\nq1 o b 0 {card.name}\nvout o 0 0\n"
        gummel = read_linked(data, "gummel")
        usual = abs(gummel.number("vce_V", USUAL_VOLTAGE)) if gummel else USUAL_VOLTAGE
        voltages = [sign * trace.conditions.get("vce_V", usual) for trace in traces]
        source, biases = (
            "iin",
            [
                f"alter iin dc={sign * trace.current}\nalter vout dc={volts}"
                for trace, volts in zip(traces, voltages, strict=True)
            ],
        )
    else:
        circuit += _mosfet(data, card)
        source, biases = "vin", _gate_biases(circuit, traces, sign)
    steps = []
    for bias, trace in zip(biases, traces, strict=True):
        low, high = trace.spectrum.frequency[[0, -1]]
        sweep = f"noise v(out) {source} dec 10 {low / 1.3:g} {high * 1.3:g}"
        steps.append((f"{bias}\n{sweep}\nsetplot noise1", "onoise_spectrum inoise_spectrum"))
    return [Simulated(f, output**2, at_input**2) for f, output, at_input in _run(circuit, steps)]


def sweep_input(
    data: Data, card: UserCard, supplies: list[float], low: float, high: float
) -> list[Floats]:
    """At each V_ce or V_ds: the input's voltage and current, and the output's current."""
    sign, circuit = _sign(card), _preamble(data, card)
    bipolar = f"vin b 0 0\nq1 o b 0 {card.name}\nvout o 0 0\n"
    circuit += bipolar if card.kind in ("npn", "pnp") else _mosfet(data, card)
    sweep = f"dc vin {sign * low} {sign * high} {sign * (high - low) / 300}"
    steps = [(f"alter vout dc={sign * volts}\n{sweep}", "i(vin) i(vout)") for volts in supplies]
    return [table * np.array([[sign], [-sign], [-sign]]) for table in _run(circuit, steps)]


def _sign(card: UserCard) -> int:
    return -1 if card.kind in ("pnp", "pmos") else 1


def _preamble(data: Data, card: UserCard) -> str:
    if not shutil.which("ngspice"):
        raise SimulationFailed("it is not installed")
    celsius = data.positive("temperature_K", DEFAULT_TEMPERATURE) - 273.15
    return f"{card.statements()}\n.temp {celsius:g}\nhout out 0 vout 1\n"


def _mosfet(data: Data, card: UserCard) -> str:
    if "width_m" not in data.header:
        raise SimulationFailed("width_m is not given")
    size = f"w={data.positive('width_m')} l={data.positive('length_m')}"
    return f"vin g 0 0 ac 1\nm1 o g 0 0 {card.name} {size}\nvout o 0 0\n"


def _gate_biases(circuit: str, traces: list[Trace], sign: int) -> list[str]:
    """The gate voltages at which the card draws the measured currents."""
    drains = [sign * trace.conditions.get("vds_V", USUAL_VOLTAGE) for trace in traces]
    top = max(5.0, *(2 * trace.conditions.get("vgs_V", 0) for trace in traces))
    sweep = f"dc vin {-sign * top} {sign * top} {sign * top / 2500}"
    distinct = sorted(set(drains))
    steps = [(f"alter vout dc={volts}\n{sweep}", "i(vout)") for volts in distinct]
    curves = dict(zip(distinct, _run(circuit, steps), strict=True))
    biases = []
    for trace, volts in zip(traces, drains, strict=True):
        gate, drawn = curves[volts]
        current = np.maximum(-sign * drawn, 1e-30)
        rising = np.flatnonzero((current[:-1] < trace.current) & (current[1:] >= trace.current))
        if not len(rising):
            raise SimulationFailed(f"the card never draws {trace.label}")
        pair = slice(rising[-1], rising[-1] + 2)
        found = np.interp(np.log(trace.current), np.log(current[pair]), gate[pair])
        biases.append(f"alter vin dc={found}\nalter vout dc={volts}")
    return biases


def _run(circuit: str, steps: list[tuple[str, str]]) -> list[Floats]:
    """For each step, its scale and then its vectors."""
    control = "".join(
        f"{commands}\nwrdata {index}.txt {vectors}\ndestroy all\n"
        for index, (commands, vectors) in enumerate(steps)
    )
    # BSIM's threads spin while they wait for each other, which on a busy machine takes minutes.
    settings = "set wr_singlescale\nset num_threads=1"
    deck = f"verification\n{circuit}.control\n{settings}\n{control}quit\n.endc\n.end\n"
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "deck.cir").write_text(deck, encoding="utf-8")
        try:
            done = subprocess.run(
                ["ngspice", "-n", "-b", "deck.cir"],
                cwd=folder,
                stdin=subprocess.DEVNULL,
                capture_output=True,
                errors="replace",
                timeout=_TIMEOUT,
            )
        except (OSError, subprocess.TimeoutExpired):
            raise SimulationFailed("it did not finish") from None
        try:
            tables = [np.loadtxt(Path(folder, f"{n}.txt"), ndmin=2).T for n in range(len(steps))]
        except (OSError, ValueError):
            said = " ".join(done.stderr.split())[:160]
            raise SimulationFailed(f'it says "{said}"') from None
    if not all(np.all(np.isfinite(table)) for table in tables):
        raise SimulationFailed("its result is not finite")
    return tables
