"""MPI probe stations under SENTIO, by its native remote commands."""

from noisebench.core.units import ZERO_CELSIUS
from noisebench.drivers.instruments.probers._prober import (
    MOVE_TIMEOUT,
    NO_CONTACT_HEIGHT,
    NO_VACUUM,
    ProberFailure,
    RemoteProber,
)
from noisebench.drivers.roles import Spot, WaferMap

# The last user may have left BackToContact, in which a step sets the probes down.
_END_SEPARATED = "set_stepping_contact_mode StepToSeparation"
_WHOLE = r" ?-?\d+"
_NUMBER = r" ?[-+]?\d+(\.\d*)?"


class Sentio(RemoteProber):
    ERROR_BITS = 1023  # those above flag the last die and the last subsite

    def identify(self) -> str:
        return "MPI SENTIO, " + self._ask("status:get_version", r".*\d.*")

    def not_ready(self) -> str:
        flags = self._ask("get_chuck_site_status Wafer", "[01](,[01]){3}").split(",")
        if flags[1] == "0":
            return NO_CONTACT_HEIGHT
        return NO_VACUUM if flags[3] == "0" else ""

    def wafer_map(self) -> WaferMap:
        (count,) = self._numbers("map:get_num_dies Selected", 1)
        dies = [self._numbers(f"map:path:get_die {number}", 2) for number in range(count)]
        (count,) = self._numbers("map:subsite:get_num GP", 1)  # with those that are disabled
        subsites = [n for n in range(count) if self._numbers(f"map:subsite:get_state {n}", 1)[0]]
        axes = self._ask("map:get_axis_orient", "(?i)[UD][LR]").upper()
        return WaferMap(
            tuple((x, y) for x, y in dies),
            tuple(subsites) if count else (0,),
            "right" if axes[1] == "R" else "left",
            "down" if axes[0] == "D" else "up",
        )

    def position(self) -> Spot:
        _, x, y = self._numbers("map:die:get_current_index", 3, MOVE_TIMEOUT)
        return Spot(x, y, *self._numbers("map:die:get_current_subsite", 1))

    def set_temperature(self, kelvin: float) -> None:
        # "True" lets it lower the chuck further, which a large change needs.
        self._ask(f"status:set_chuck_temp {kelvin - ZERO_CELSIUS:.2f}, True")

    def temperature(self) -> tuple[float, bool]:
        ready = self._thermal_state() == "controlling"
        return self._kelvin("status:get_chuck_temp"), ready

    def target_temperature(self) -> float:
        idle = self._thermal_state() in ("standby", "uncontrolled")
        return self._kelvin("status:get_chuck_temp" if idle else "status:get_chuck_temp_setpoint")

    def _thermal_state(self) -> str:
        state = self._ask("status:get_chuck_thermo_state", "[A-Za-z]+").lower()
        if state == "error":
            raise ProberFailure(f"{self.link.name}: the thermal chuck reports an error. See to it.")
        return state

    def _kelvin(self, command: str) -> float:
        return float(self._ask(command, f"{_NUMBER}(,.*)?").partition(",")[0]) + ZERO_CELSIUS

    def _separate(self) -> None:
        self._ask("move_chuck_separation", _NUMBER, MOVE_TIMEOUT)

    def _contact(self) -> None:
        self._if_fitted("setup:remote:light_off_at_contact 1")
        self._ask("move_chuck_contact", _NUMBER, MOVE_TIMEOUT)

    def _quieten(self, on: bool) -> None:
        self._if_fitted(f"status:set_chuck_thermo_hold_mode {on}")

    def _step(self, spot: Spot) -> None:
        self._ask(_END_SEPARATED)
        self._move(f"map:step_die {spot.x},{spot.y},{spot.subsite}")

    def _visit_chuck(self, name: str | None) -> None:
        self._ask(_END_SEPARATED)
        self._move(f"move_chuck_site {name or 'Wafer'}")

    def _numbers(self, command: str, count: int, timeout: float | None = None) -> list[int]:
        values = self._ask(command, ",".join([_WHOLE] * count), timeout)
        return [int(value) for value in values.split(",")]

    def _greet(self) -> None:
        self.link.write("*RCS 1")

    def _framed(self, command: str) -> tuple[str, str]:
        return command, r"(\d+),\d+,(.*)"


DRIVERS = (Sentio.spec(("sentio", "mpi"), "MPI SENTIO", "TCPIP0::localhost::35555::SOCKET"),)
