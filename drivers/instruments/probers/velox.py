"""FormFactor probe stations, through the Velox message server."""

import contextlib
import itertools

from noisebench.core.units import ZERO_CELSIUS
from noisebench.drivers.catalog import Connection
from noisebench.drivers.instruments import _replies
from noisebench.drivers.instruments.probers._prober import (
    MOVE_TIMEOUT,
    NO_CONTACT_HEIGHT,
    NO_VACUUM,
    Refused,
    RemoteProber,
)
from noisebench.drivers.link import LinkSettings
from noisebench.drivers.roles import Spot, WaferMap

_CONTACT_HEIGHT_SET = 16
_MOST_SUBSITES = 1000
_STEP_TIMEOUT, _HEATER_TIMEOUT = 6000.0, 60.0  # as in the maker's client
_UNKNOWN, _AT_TEMPERATURE, _HOLD_READY, _HOLDING, _STANDBY = 0, 4, 8, 16, 32
_NUMBER = r"[-+]?\d+(\.\d*)?"
_DIE = r"-?\d+ -?\d+"


class Velox(RemoteProber):
    LINK = LinkSettings(silence_ends_reply=True)

    def __init__(self, connection: Connection) -> None:
        super().__init__(connection)
        self._ids = itertools.cycle(range(2, 1000))

    def identify(self) -> str:
        return "FormFactor Velox, kernel " + self._ask("ReportKernelVersion K", ".+")

    def not_ready(self) -> str:
        status = self._ask("ReadChuckStatus", r"(\d+ ){4}\S+ [01]( \S+){5,}").split()
        if not int(status[1]) & _CONTACT_HEIGHT_SET:
            return NO_CONTACT_HEIGHT
        return NO_VACUUM if status[5] == "0" else ""

    def wafer_map(self) -> WaferMap:
        count = int(self._ask("GetNumSelectedDies", r"\d+"))
        dies = [self._ask(f"GetSelectedDieCoords {n + 1}", _DIE).split() for n in range(count)]
        enabled, name = [], ""
        with contextlib.suppress(Refused):  # the one past the last
            for number in range(_MOST_SUBSITES):
                self._ask(f"GetSubDieData {number}")
                enabled.append(self._ask(f"GetSubDieStatus {number}", ".+").startswith("E"))
        with contextlib.suppress(Refused):
            name = self._ask("GetWaferID").strip('"')
        coordinates = tuple((int(x), int(y)) for x, y in dies)
        subsites = tuple(number for number, on in enumerate(enabled or [True]) if on)
        return WaferMap(coordinates, subsites, wafer_id=name)

    def position(self) -> Spot:
        pattern = rf"{_DIE} \S+ \S+ -?\d+( \S+){{3,}}"
        x, y, _, _, subsite, *_ = self._ask("ReadMapPosition2", pattern, MOVE_TIMEOUT).split()
        return Spot(int(x), int(y), max(int(subsite), 0))  # -1 on a map without subsites

    def set_temperature(self, kelvin: float) -> None:
        self._if_fitted("EnableHeaterStandby 0")
        self._ask(f"SetHeaterTemp {kelvin - ZERO_CELSIUS:.2f} C", timeout=_HEATER_TIMEOUT)

    def temperature(self) -> tuple[float, bool]:
        ready = self._thermal_state() in (_AT_TEMPERATURE, _HOLD_READY, _HOLDING)
        return self._kelvin("GetHeaterTemp"), ready

    def target_temperature(self) -> float:
        idle = self._thermal_state() in (_UNKNOWN, _STANDBY)
        return self._kelvin("GetHeaterTemp" if idle else "GetTargetTemp")

    def _thermal_state(self) -> int:
        return int(self._ask("ReadTemperatureChuckStatus", r"\d+ .*", _HEATER_TIMEOUT).split()[0])

    def _kelvin(self, command: str) -> float:
        reply = self._ask(f"{command} C", rf"{_NUMBER} C.*", _HEATER_TIMEOUT)
        return float(reply.split()[0]) + ZERO_CELSIUS

    def _separate(self) -> None:
        self._ask("MoveChuckSeparation", timeout=MOVE_TIMEOUT)  # a move wakes its own motors

    def _contact(self) -> None:
        self._ask("MoveChuckContact", timeout=MOVE_TIMEOUT)
        self._if_fitted("SetMicroLight 0")

    def _quieten(self, on: bool) -> None:
        modes = ("EnableMotorQuiet", "SetCameraQuiet", "EnableHeaterHoldMode")
        self._if_fitted(*(f"{mode} {on:d}" for mode in modes))

    def _step(self, spot: Spot) -> None:
        self._move(f"StepNextDie {spot.x} {spot.y} {spot.subsite}", timeout=_STEP_TIMEOUT)

    def _visit_chuck(self, name: str | None) -> None:
        self._move(f"MoveAuxSite {name or 0}", name or "0")

    def _greet(self) -> None:
        greeting = "FCN=1:RegisterProberApp:noisebench noisebench 0"
        self.link.query(greeting, _replies.matching(r"Rsp=\d+:.*"))

    def _framed(self, command: str) -> tuple[str, str]:
        number, (name, _, arguments) = next(self._ids), command.partition(" ")
        return f"Cmd={number}:{name}:{arguments}", rf"Rsp={number}:(-?\d+)(?::\s*|$)(.*?)\s*"


_NAMES = ("velox", "formfactor")
DRIVERS = (Velox.spec(_NAMES, "FormFactor Velox", "TCPIP0::localhost::1412::SOCKET"),)
