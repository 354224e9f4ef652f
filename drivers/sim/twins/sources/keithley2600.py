"""A simulated Keithley 2602B. It knows the few Lua statements that a driver needs."""

import re

from noisebench.drivers.catalog import InstrumentConfig
from noisebench.drivers.sim.ports import Drive
from noisebench.drivers.sim.twins.sources.source_unit import NUMBER, SourceUnitTwin
from noisebench.drivers.sim.world import World

# Each source attribute's reset value, and its largest.
_ATTRIBUTES = {
    **{"output": (0, 1), "func": (1, 1), "autorangev": (1, 1), "autorangei": (1, 1)},
    **{"levelv": (0, 40.4), "leveli": (0, 3.03), "limitv": (40, 40.4), "limiti": (1, 3.03)},
}


class Keithley2600Twin(SourceUnitTwin):
    def __init__(self, bench: World, config: InstrumentConfig, resource: str) -> None:
        super().__init__(bench, config, resource)
        letters = {"1": "a", "2": "b"}
        self.wired = {letters.get(own, own.lower()): name for own, name in self.wired.items()}
        self._source = {channel: _reset() for channel in "ab"}

    def handle(self, message: str) -> str | None:
        if message == "*IDN?":
            return "Keithley Instruments Inc., Model 2602B, SIMULATED, 3.0.0"
        if match := re.fullmatch(r"print\((.*)\)", message):
            values = [self._evaluate(expression) for expression in match[1].split(", ")]
            if None not in values:
                return "\t".join(v if isinstance(v, str) else f"{v:.5e}" for v in values)
            self.refuse(message, "TSP Runtime error")
        elif message == "errorqueue.clear()":
            self.queue.clear()
        elif match := re.fullmatch(r"smu([ab])\.reset\(\)", message):
            self._source[match[1]] = _reset()
            self._update(match[1])
        elif match := re.fullmatch(rf"smu([ab])\.source\.(\w+)={NUMBER}", message):
            self._assign(message, match[1], match[2], float(match[3]))
        elif not re.fullmatch(rf"smu[ab]\.measure\.nplc={NUMBER}", message):
            self.refuse(message, "TSP Syntax error")
        return None

    def _assign(self, message: str, channel: str, name: str, value: float) -> None:
        if name not in _ATTRIBUTES or abs(value) > _ATTRIBUTES[name][1]:
            self.refuse(message, "Parameter too big")
        elif name.startswith("limit") and self.strikes("ignored-compliance"):
            self.refuse(message, "Parameter too small")
        else:
            self._source[channel][name] = value
            self._update(channel)

    def _update(self, channel: str) -> None:
        source = self._source[channel]
        drive = Drive("current", source["leveli"], source["limitv"])
        if source["func"]:
            drive = Drive("voltage", source["levelv"], source["limiti"])
        wanted = drive if source["output"] else None
        if wanted != self.outputs.get(channel):
            self.source(channel, wanted)

    def _evaluate(self, expression: str) -> float | str | None:
        if match := re.fullmatch(r'"(\w+)"', expression):
            return match[1]
        if expression == "errorqueue.count":
            return len(self.queue)
        if expression == "errorqueue.next()":
            error = self.queue.pop(0) if self.queue else ""
            return f"1.10100e+03\t{error}\t2.00000e+01" if error else "0\tQueue Is Empty\t0"
        if match := re.fullmatch(r"smu([ab])\.source\.(\w+)", expression):
            return self._source[match[1]].get(match[2])
        if match := re.fullmatch(r"smu([ab])\.measure\.([vi])\(\)", expression):
            self._last = self.measure(match[1])
            if self.strikes("source-error-code"):
                return 9.91e37
            return self._last.voltage if match[2] == "v" else self._last.current
        if match := re.fullmatch(r"status.measurement.instrument.smu([ab]).condition", expression):
            bit = 2 if self._source[match[1]]["func"] else 1
            return bit * self.flags_compliance(match[1], self._last)
        return None


def _reset() -> dict[str, float]:
    return {name: reset for name, (reset, _) in _ATTRIBUTES.items()}
