"""A transistor's DC curves through the wiring for noise, so that no cable has to move."""

import math
from collections.abc import Mapping
from typing import Any

from noisebench.bench import contact
from noisebench.bench.flicker.biasing import FILTER_TIME, settled_current
from noisebench.bench.flicker.front_end import CLIPPING, FrontEnd
from noisebench.bench.flicker.front_ends import CurrentFrontEnd
from noisebench.drivers.roles import AmplifierRange

_HEADROOM = 2.5  # a die may take this much more than the one that the gain was chosen on
_HELD = 0.01  # of the collector's voltage, behind a load
_TRIMS = 5
# In time constants of the filter. With the two of a wait, the lead leaves 0.1 % of a step.
_LEAD, _TAIL = 5.0, 3.5
_VOLTS_A_KELVIN = 2.2e-3  # by which V_be and V_th fall
MOST_STEP = 0.1  # V, in the search for a current
MOST_TRIES = 30


class InPlace:
    """All values are as for an n-type device. An output current too large to read is infinite."""

    def __init__(
        self, front_end: FrontEnd, series: float, first_die: Mapping[str, Any] = {}
    ) -> None:
        self._profile, self.run, self._front_end = front_end.profile, front_end.run, front_end
        self._series, self.first_die = series, first_die
        # A hotter device is approached from below; a colder one is there already.
        warmer = self.run.temperature - first_die.get("kelvin", math.inf)
        self.fall = _VOLTS_A_KELVIN * max(warmer, 0.0)
        self._input_sign, self._sign = map(self._profile.device.kind.sign, ("base", "collector"))
        self._supplier = front_end.supplier if isinstance(front_end, CurrentFrontEnd) else None
        self._setting: AmplifierRange | None = None
        self._volts = math.nan
        self._zero = self._last = self._settled_at = 0.0

    def require_blocking(self, volts: float, leakage: float) -> None:
        load = self._profile.flicker.load_resistor if self._front_end.on_load else 0.0
        low: list[float] = []

        def draws(volts: float) -> float:
            if not self._supplier:
                self.run.bias.voltage("collector", self._sign * volts)
                return contact.steady_current(self.run, "collector", leakage / 100)
            low.append(self._signed(volts))  # the first holds the amplifier's own offset
            return abs(low[-1] - (low[0] if low[1:] else 0.0))

        self.range_for(max(contact.LOW_VOLTS / contact.SHORT_OHMS, leakage) / 2)
        contact.require_blocking(draws, volts, leakage, load)

    def range_for(self, amps: float) -> None:
        if self._supplier:
            ranges = self._supplier.ranges
            fitting = [r for r in ranges if r.gain * amps * _HEADROOM < CLIPPING * r.max_output]
            if (setting := (fitting or ranges[:1])[-1]) != self._setting:
                self._front_end.change_gain(setting)
                self._setting, self._zero = setting, 0.0

    def take_zero(self, volts: float) -> None:
        """With the device off. One gain then serves a whole curve, which keeps its slopes true."""
        if self._supplier:
            self._zero = self._signed(volts)
        else:
            self.output(volts)

    def drive(self, volts: float, tolerance: float) -> float:
        """Set the source ahead of the filter. Returns the current into the base or the gate."""
        self.run.bias.voltage("base", self._input_sign * volts, self._series)
        return settled_current(self._profile, self.run, tolerance)

    def approach(self, volts: float, tolerance: float) -> float:
        """As `drive`, but the filter's own current may still show until `input_current`."""
        if not (filter_time := self.run.station.learnt.get(FILTER_TIME)):
            return self.drive(volts, tolerance)
        self.run.bias.voltage("base", self._input_sign * volts, self._series)
        self.run.clock.sleep(_LEAD * filter_time)
        current = settled_current(self._profile, self.run, tolerance * math.exp(_TAIL))
        self._settled_at = self.run.clock.now() + _TAIL * filter_time
        return current

    def input_current(self) -> float:
        """After `output`: behind a load, the collector may have been saturated until then."""
        self.run.clock.sleep(max(self._settled_at - self.run.clock.now(), 0.0))
        return self._input_sign * self.run.bias.read("base").current

    def output(self, volts: float) -> float:
        """The current, with this voltage on the collector or the drain."""
        if self._supplier:
            return abs(self._signed(volts) - self._zero)
        load, most = self._profile.flicker.load_resistor, self._profile.limits.collector_voltage
        for _ in range(_TRIMS):
            supply = min(volts + self._last * load, most)
            self.run.bias.voltage("collector", self._sign * supply)
            amps = contact.steady_current(self.run, "collector", 1e-10)
            if math.isinf(amps):
                break
            self._last = amps
            if abs(supply - amps * load - volts) < _HELD * volts:
                return amps
        return math.inf

    def _signed(self, volts: float) -> float:
        assert self._supplier and self._setting
        if volts != self._volts:
            self.run.bias.supply(self._supplier, self._sign * volts)
            self._volts = volts
        direct = self._front_end.direct()
        if abs(direct) > CLIPPING * self._setting.max_output:
            return math.inf
        return direct / self._setting.gain
