"""A junction, an RC cell or a standard, on one or two amplifiers or on an impedance meter."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from noisebench.core.arrays import Complexes, Floats
from noisebench.core.quantities import parse_quantity
from noisebench.drivers.roles import Reading, Terminal
from noisebench.drivers.sim.ports import BOLTZMANN, CHARGE, AmplifierPort, Signal
from noisebench.drivers.sim.world import Rig, World, with_defaults

_DEVICE = {"is": 1e-14, "n": 1.0, "cjo": 22e-12, "tt": 0.0, "kf": 0.0, "af": 1.0, "ef": 1.0}
# In reverse: a photocurrent; the breakdown voltage, 0 for none; and the ratio of ionisation rates.
_REVERSE = {"iph": 0.0, "bv": 0.0, "k": 0.02}
_RECOMBINATION = {"isr": 0.0, "nr": 2.0}
# R_add is vadd/I, and there is no branch where vadd or cadd is 0.
_BRANCH = {"vadd": 0.0129, "cadd": 15e-12}
_FIXTURE = {"cp": 60e-12, "loss": 0.0, "mains": 50.02, "pickup": 1e-13}  # loss: the cable's tan δ
_HARMONICS = {1: 1.0, 3: 0.5, 5: 0.3}
_RECOMBINATION_NOISE = 0.75  # of full shot noise: a carrier crosses in two steps
_MOST_CURRENT = 20.0
_OSCILLATION = 100.0  # times the noise


class DiodeRig(Rig):
    # The faults strike at the current named, as in "lifted-probe:8n", until the operator has
    # seen to the junction; or for good, as in "lifted-probe:8n:always".
    FAULTS = ("reversed", "lifted-probe", "oscillation")

    def __init__(self, bench: World) -> None:
        super().__init__(bench)
        defaults = _DEVICE | _REVERSE | _RECOMBINATION | _BRANCH
        device = with_defaults(bench.config.device, defaults, positive=("is", "n", "nr"))
        self._device = device
        self._fixture = with_defaults(bench.config.fixture, _FIXTURE, "sim.fixture")
        self._four_kt = 4 * BOLTZMANN * bench.config.temperature
        self._room_four_kt = 4 * BOLTZMANN * (bench.config.room or bench.config.temperature)
        thermal = self._four_kt / (4 * CHARGE)
        # Diffusion, and recombination in the depletion layer: I_s, nkT/q, and the share of noise.
        self._paths = [(device["is"], device["n"] * thermal, 1.0)]
        if device["isr"]:
            self._paths.append((device["isr"], device["nr"] * thermal, _RECOMBINATION_NOISE))
        self._faults = {
            name: parse_quantity(bench.faults[name].partition(":")[0] or "0", "A")
            for name in self.FAULTS[1:]
            if name in bench.faults
        }
        self._struck: set[str] = set()

    def rewire(self, action: Mapping[str, Any]) -> None:
        super().rewire(action)
        for name in self._struck:
            if not self.bench.faults[name].endswith(":always"):
                self._faults.pop(name, None)

    def terminal(self, terminal: Terminal) -> Reading:
        drive = self.bench.drives.get(terminal)
        blocked = self.wiring["wiring"] != "junction" or "reversed" in self.bench.faults
        if terminal != "base" or drive is None or blocked:
            return super().terminal(terminal)
        if drive.kind == "current":
            current = max(drive.value, 0.0)
            if (volts := self._volts(current)) <= drive.limit:
                return Reading(volts, current)
            return Reading(drive.limit, self._amps(drive.limit), in_compliance=True)
        if drive.value < 0:
            current = self._reverse(drive.value)[0]
            return Reading(drive.value, -min(current, drive.limit), current > drive.limit)
        if (current := self._amps(drive.value)) <= drive.limit:
            return Reading(drive.value, current)
        return Reading(self._volts(drive.limit), drive.limit, in_compliance=True)

    def admittance(self, frequency: float) -> complex:
        f = np.array([frequency])
        return complex((self._element(f)[0] + self._cable(f))[0])

    def source_response(self, frequency: Floats) -> Complexes:
        if not (feed := self.wiring.get("feed")):
            return super().source_response(frequency)
        return np.asarray(self._outputs(frequency)[1][:, 0] / feed)

    def signal(self, frequency: Floats) -> Signal:
        if self.wiring["wiring"] == "nothing":
            return super().signal(frequency)
        outputs, _ = self._outputs(frequency)
        density = np.zeros((len(frequency), 2, 2), complex)
        first = 1 if self.wiring.get("feed") else 0  # the source has channel 1 then
        last = first + outputs.shape[1]
        density[:, first:last, first:last] = outputs
        lines = self._fixture["mains"] * np.array(list(_HARMONICS), float)
        pickup = self._fixture["pickup"] * np.array(list(_HARMONICS.values()))
        heights = np.zeros((len(lines), 2))
        heights[:, first:last] = abs(self._outputs(lines)[1]) * pickup[:, None]
        tones = tuple((f, one, two) for f, (one, two) in zip(lines, heights.tolist(), strict=True))
        return Signal(density, (self._direct(0), self._direct(1)), tones)

    def _outputs(self, f: Floats) -> tuple[Complexes, Complexes]:
        """The outputs' noise matrix, and their volts for an ampere across the element.

        Nodal analysis, with each source of noise as a current into the nodes.
        """
        amplifiers = self._amplifiers()
        ends = np.array([1, -1])[: len(amplifiers)]
        admittance, noise = self._element(f)
        if resistor := self.wiring.get("bias_resistor") or self.wiring.get("feed"):
            admittance, noise = admittance + 1 / resistor, noise + self._room_four_kt / resistor
        nodal = admittance[:, None, None] * np.outer(ends, ends)
        read = np.zeros((len(f), len(ends)), complex)  # output volts for a volt at the node
        for k, amplifier in enumerate(amplifiers):
            z_in = amplifier.input_impedance(f)
            nodal[:, k, k] += 1 / z_in + self._cable(f)
            read[:, k] = amplifier.gain(f) / (z_in if amplifier.kind == "current" else 1)
        to_output = read[:, :, None] * np.linalg.inv(nodal)
        sources = [(to_output @ ends, noise)]
        for k, amplifier in enumerate(amplifiers):
            # A current amplifier's e_n drives its input; a voltage amplifier's lies behind it.
            drawn = 2j * np.pi * f * amplifier.gate_capacitance
            if amplifier.kind == "current":
                drawn = drawn - 1 / amplifier.input_impedance(f)
            path = to_output[:, :, k] * drawn[:, None]
            path[:, k] += read[:, k]
            sources.append((path, amplifier.voltage_noise(f)))
            sources.append((to_output[:, :, k], amplifier.current_noise(f)))
            sources.append((to_output[:, :, k], self._room_four_kt * self._cable(f).real))
        matrices = [np.einsum("ni,nj,n->nij", path.conj(), path, level) for path, level in sources]
        return np.sum(matrices, axis=0), sources[0][0]

    def _element(self, f: Floats) -> tuple[Complexes, Floats]:
        """The admittance and the current noise of what is plugged in."""
        s, device = 2j * np.pi * f, self._device
        if self.wiring["wiring"] != "junction":
            conductance = self.wiring.get("conductance", 0.0)
            admittance = conductance + s * self.wiring.get("capacitance", 0.0)
            return np.asarray(admittance, complex), np.full(
                len(f), self._room_four_kt * conductance
            )
        if (volts := self.terminal("base").voltage) < 0:
            current, gamma = self._reverse(volts)
            flicker = device["kf"] * current ** device["af"] / f ** device["ef"]
            return s * device["cjo"], 2 * CHARGE * current * gamma + flicker
        current = max(self.terminal("base").current, 0.0)
        if self._strikes("lifted-probe", current):
            return 0 * s, np.zeros(len(f))
        volts, conductance = self._junction_volts(current), 0.0
        noise = device["kf"] * current ** device["af"] / f ** device["ef"]
        for saturation, slope, share in self._paths:
            forward = saturation * math.exp(volts / slope)
            conductance += forward / slope
            noise = noise + share * 2 * CHARGE * (forward + saturation)
        admittance = conductance + s * (device["cjo"] + device["tt"] * conductance)
        if device["vadd"] and device["cadd"] and current:
            r_add = device["vadd"] / current
            series = r_add + 1 / (s * device["cadd"])
            admittance = admittance + 1 / series
            noise = noise + self._four_kt * r_add / abs(series) ** 2
        if self._strikes("oscillation", current):
            noise = noise * _OSCILLATION
        return np.asarray(admittance, complex), noise

    def _reverse(self, volts: float) -> tuple[float, float]:
        """The current's magnitude, and its γ: Miller's gain times McIntyre's excess noise."""
        device, k = self._device, self._device["k"]
        gain = 1 / max(1 - (-volts / (device["bv"] or math.inf)) ** 3, 1e-15)
        primary = device["iph"] - self._law(volts)
        return gain * primary, gain * (k * gain + (1 - k) * (2 - 1 / gain))

    def _strikes(self, fault: str, current: float) -> bool:
        at = self._faults.get(fault)
        if at is None or not current or (at and abs(current / at - 1) > 0.1):
            return False
        self._struck.add(fault)
        return True

    def _amplifiers(self) -> Sequence[AmplifierPort]:
        return [self.bench.amplifiers[slot] for slot in self.wiring["amplifiers"]]

    def _direct(self, channel: int) -> float:
        amplifiers = self._amplifiers()
        if channel >= len(amplifiers) or amplifiers[channel].kind == "voltage":
            return 0.0
        gain = float(amplifiers[channel].gain(np.zeros(1))[0].real)
        return (1, -1)[channel] * gain * self.terminal("base").current

    def _cable(self, f: Floats) -> Complexes:
        """Standards sit on the amplifier's own socket, and all else at the end of the cable."""
        farads = 0.0 if self.wiring["wiring"] == "standard" else self._fixture["cp"]
        return np.asarray(2j * np.pi * f * farads * (1 - 1j * self._fixture["loss"]))

    def _volts(self, current: float) -> float:
        return self._junction_volts(current) + current * (self.wiring.get("bias_resistor") or 0.0)

    def _amps(self, volts: float) -> float:
        resistor = self.wiring.get("bias_resistor") or 0.0
        most = self._alone(_MOST_CURRENT)
        return self._law(_rising_to(volts, lambda v: v + resistor * self._law(v), most))

    def _junction_volts(self, current: float) -> float:
        most = self._alone(current)
        return most if len(self._paths) == 1 else _rising_to(current, self._law, most)

    def _alone(self, current: float) -> float:
        """The least voltage at which one path alone carries this current."""
        return min(slope * math.log1p(current / i_s) for i_s, slope, _ in self._paths)

    def _law(self, volts: float) -> float:
        return sum(i_s * math.expm1(volts / slope) for i_s, slope, _ in self._paths)


def _rising_to(value: float, function: Callable[[float], float], high: float) -> float:
    low = 0.0
    for _ in range(50):
        middle = (low + high) / 2
        low, high = (middle, high) if function(middle) < value else (low, middle)
    return low


RIG = DiodeRig
