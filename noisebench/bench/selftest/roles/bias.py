"""A source unit on a resistor from each terminal to ground."""

from functools import partial

import numpy as np

from noisebench.bench.selftest.prover import Prover, standards
from noisebench.core.sketch import GROUND, JOINT, Sketch, chain, hung
from noisebench.core.units import format_quantity
from noisebench.drivers.facts import Seen, all_of, near
from noisebench.drivers.questions import Question
from noisebench.drivers.roles import TERMINALS, Reading, Terminal

_TOLERANCE = 0.03
_SETTLING_TIME = 0.1
_ANALYZER_INPUT = 1e6  # Ω
_READINGS = 6
_MOST_SCATTER = 0.003
_SLOWEST_READING = 3.0
_WIRING = "Check the resistors, and instruments.{slot}.channels against the cables."
_JACKS = ' Set instruments.{slot}.options.terminals to "front" or "rear", where the cables are.'


def prove(prover: Prover, slot: str) -> None:
    if slot == "noise_source":  # the noise meter's facts prove that
        return
    terminals = [name for name in TERMINALS if name in prover.configs[slot].channels]
    watched = terminals[0] if "analyzer" in prover.configs else None
    prover.connect(_wiring(prover, terminals, watched))
    loads = [_Load(prover, terminal, terminal == watched) for terminal in terminals]
    for load in loads:
        for name, trial in (
            ("compliance setting", load.at_zero),
            ("voltage", load.voltages),
            ("current", load.currents),
            ("current compliance", load.current_limit),
            ("voltage compliance", load.voltage_limit),
        ):
            if not prover.fact(slot, f"{load.terminal} {name}", trial):
                return  # nothing more is asked of a source that does not do as it is told
    prover.fact(slot, "steady readings", loads[0].scatter)
    prover.fact(slot, "reading rate", loads[0].rate)
    if watched and prover.is_remote("analyzer"):
        prover.fact("analyzer", "DC level", loads[0].on_analyzer)
    prover.fact(slot, "off", partial(loads[0].off, bool(watched)))


class _Load:
    def __init__(self, prover: Prover, terminal: Terminal, watched: bool) -> None:
        self.terminal = terminal
        self._run, self._conditions = prover.run, prover.conditions
        self._level = prover.conditions.level
        self._remedy = _WIRING + _JACKS * ("terminals" in prover.configs["bias"].spec.options)
        self._ohms = 1 / (1 / prover.conditions.resistors[terminal] + watched / _ANALYZER_INPUT)

    def at_zero(self) -> Seen:
        """A driver proves its limit as the output goes on."""
        return near(self._at(0.0).voltage, 0, _TOLERANCE * self._level, "V")

    def voltages(self) -> Seen:
        return all_of(*(self._free(self._at(v), v) for v in (self._level, -self._level)))

    def currents(self) -> Seen:
        parts = []
        for volts in (self._level, -self._level):
            self._run.bias.current(self.terminal, volts / self._ohms)
            parts.append(self._free(self._read(), volts))
        return all_of(*parts)

    def current_limit(self) -> Seen:
        limit = self._conditions.current_limit(self.terminal)
        reading = self._at(self._conditions.volts)
        return _flagged(reading, near(reading.current, limit, _TOLERANCE * limit, "A"))

    def voltage_limit(self) -> Seen:
        limit = self._conditions.limits().base_voltage
        self._run.bias.current(self.terminal, self._conditions.current_limit(self.terminal))
        reading = self._read()
        return _flagged(reading, near(reading.voltage, limit, _TOLERANCE * limit, "V"))

    def scatter(self) -> Seen:
        currents = [self._at(self._level).current for _ in range(_READINGS)]
        share = float(np.std(currents, ddof=1) * self._ohms / self._level)
        remedy = 'Set instruments.{slot}.options.integration = "long", and shield the cables.'
        return Seen(share <= _MOST_SCATTER, f"{share:.3%} scatter", remedy)

    def rate(self) -> Seen:
        self._at(self._level)
        started = self._run.clock.now()
        self._run.bias.read(self.terminal)
        seconds = self._run.clock.now() - started
        remedy = 'Set instruments.{slot}.options.integration = "medium".'
        return Seen(seconds <= _SLOWEST_READING, f"{seconds:.2g} s a reading", remedy)

    def on_analyzer(self) -> Seen:
        due = self._at(self._level).voltage
        remedy = f"Check the cable from the {self.terminal}'s resistor to channel 1."
        return near(self._run.station.analyzer.dc_voltage(), due, _TOLERANCE * due, "V", remedy)

    def off(self, watched: bool) -> Seen:
        """At once, from a level, as the guardian does it."""
        self._at(self._level)
        self._run.station.instruments["bias"].make_safe()
        self._run.bias.forget()
        if not watched:
            return Seen(True, "confirmed by the instrument")
        remedy = "Do not leave a device on this source unattended. Send us the self-test's file."
        return near(self._run.station.analyzer.dc_voltage(), 0, self._level / 10, "V", remedy)

    def _at(self, volts: float) -> Reading:
        self._run.bias.voltage(self.terminal, volts, through=2 * self._ohms)
        return self._read()

    def _read(self) -> Reading:
        self._run.clock.sleep(_SETTLING_TIME)
        return self._run.bias.read(self.terminal)

    def _free(self, reading: Reading, volts: float) -> Seen:
        miss = _TOLERANCE * abs(volts)
        seen = all_of(
            near(reading.voltage, volts, miss, "V", self._remedy),
            near(reading.current, volts / self._ohms, miss / self._ohms, "A", self._remedy),
        )
        if reading.in_compliance:
            return Seen(False, f"{seen.text}, flagged as at its limit", self._remedy)
        return seen


def _flagged(reading: Reading, seen: Seen) -> Seen:
    flag = Seen(reading.in_compliance, "flagged" if reading.in_compliance else "not flagged")
    return all_of(seen, flag)


def _wiring(prover: Prover, terminals: list[Terminal], watched: Terminal | None) -> Question:
    ohms = {terminal: prover.conditions.resistors[terminal] for terminal in terminals}
    chains = []
    for terminal, value in ohms.items():
        tap = [hung(JOINT, "analyzer channel 1")] if terminal == watched else []
        unit = f"SMU {terminal.replace('_', ' ')}"
        chains.append(chain(unit, *tap, format_quantity(value, "Ω"), GROUND))
    return standards(
        "Take the device out, and connect resistors to the source unit",
        "Use resistors of 1 %, and no filter or bias tee. A gate or an anode counts as the base, a "
        f"drain as the collector. No more than {format_quantity(prover.conditions.volts, 'V')} is "
        "sourced.",
        Sketch(tuple(chains)),
        ohms,
        watched=watched,
    )
