"""An impedance meter on an open, a short and a resistor."""

import math
from functools import partial
from typing import Literal

from noisebench.bench.selftest.prover import Prover, standards
from noisebench.core.sketch import Sketch
from noisebench.drivers.facts import Seen, all_of, near

_LEVEL = 0.05
_FREQUENCIES = (1e3, 100e3)
_OHMS = {"short": 1e-3, "resistor": 10e3}
_TOLERANCE = 0.02
_MOST_STRAY = 2e-12


def prove(prover: Prover, slot: str) -> None:
    meter = prover.run.station.impedance_meter

    def connect(what: str, title: str, between: str) -> None:
        ohms = {slot: _OHMS[what]} if what in _OHMS else {}
        text = "At the far end of its cables, with no device and no bias supply."
        prover.connect(standards(title, text, Sketch.of("meter high", between, "meter low"), ohms))

    def correct(standard: Literal["open", "short"]) -> Seen:
        started = prover.run.clock.now()
        meter.correct(standard)
        return Seen(True, f"done in {prover.run.clock.now() - started:.0f} s")

    def open_reads_nothing() -> Seen:
        done, top = correct("open"), _FREQUENCIES[-1]
        farads = meter.admittance(top, _LEVEL).imag / (2 * math.pi * top)
        remedy = "Check instruments.{slot}.options.cable_length, and the cables' shields."
        return all_of(done, near(farads, 0, _MOST_STRAY, "F", remedy))

    def conductance() -> Seen:
        due, remedy = 1 / _OHMS["resistor"], "Check the resistor and its contacts."
        read = (meter.admittance(frequency, _LEVEL).real for frequency in _FREQUENCIES)
        return all_of(*(near(value, due, _TOLERANCE * due, "S", remedy) for value in read))

    connect("open", "Leave the impedance meter open", "  ")
    prover.fact(slot, "open correction", open_reads_nothing)
    connect("short", "Short the impedance meter", "short")
    prover.fact(slot, "short correction", partial(correct, "short"))
    connect("resistor", "Connect a resistor of 1 % to the impedance meter", "10 kΩ")
    prover.fact(slot, "conductance", conductance)
