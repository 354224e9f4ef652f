"""A prober in place of the operator's hands: it finds the device and the standard."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

from noisebench.bench.flicker.biasing import FILTER_TIME
from noisebench.bench.flicker.plan import FlickerProfile
from noisebench.bench.flicker.wiring import connect_noise
from noisebench.bench.lots.screening import screen
from noisebench.bench.noise_figure.wiring import connect
from noisebench.bench.profile.places import PROBER, read_standard, size_of, standard_near
from noisebench.bench.profile.schema import Lot
from noisebench.bench.running.run import Run
from noisebench.core.errors import (
    CheckFailed,
    InputError,
    InstrumentError,
    NoisebenchError,
    Stopped,
)
from noisebench.core.notices import Notice
from noisebench.drivers.instruments.probers._prober import ProberFailure
from noisebench.drivers.instruments.probers.manual_prober import landing
from noisebench.drivers.questions import ON_DEVICE, Answer, Ask, Question
from noisebench.drivers.roles import Spot
from noisebench.store.folder import RunFolder

T = TypeVar("T")

_LEAST_REST = 0.5  # seconds, for a filter's capacitor to empty before the probes lift
_REST_TIME_CONSTANTS = 5
_UNKNOWN_CHUCK = "?"


@dataclass
class WaferState:
    """What holds from die to die. The first die's settings hold through a resume too."""

    folder: RunFolder
    plan: Lot
    first_die: dict[str, Any] = field(init=False)
    cables: Mapping[str, Any] | None = None  # the wiring that the operator last made
    chuck: str | None = field(init=False)  # the auxiliary one under the probes
    set_down_on: Spot | None = None  # by the operator, when asked for the site

    def __post_init__(self) -> None:
        self.first_die = {entry["key"]: entry["value"] for entry in self.folder.of_kind("lesson")}
        self.chuck = _UNKNOWN_CHUCK if isinstance(read_standard(self.plan), str) else None


class Probing:
    """One site's `Stage`."""

    def __init__(self, run: Run, wafer: WaferState, spot: Spot) -> None:
        self._run, self._wafer, self._spot = run, wafer, spot
        self._prober = run.station.prober
        self.automatic = not run.station.job.instruments[PROBER].spec.manual
        self._standard = standard_near(read_standard(wafer.plan), spot)
        self._down_on: Spot | str | None = None
        self._screened = False
        size = size_of(wafer.plan, str(spot))  # each has biases, and so a first die, of its own
        self._size = f" {size.width:g}/{size.length:g}" if size else ""

    @property
    def at_standard(self) -> bool:
        return self._standard is not None and self._down_on == self._standard

    @property
    def standard_on_chuck(self) -> bool:
        return isinstance(self._standard, Spot)

    def of_first_die(self, key: str) -> Mapping[str, Any] | None:
        return self._wafer.first_die.get(key + self._size)

    def keep(self, key: str, value: Mapping[str, Any]) -> None:
        self._wafer.folder.log("lesson", key=key + self._size, value=value)
        self._wafer.first_die[key + self._size] = value

    def arrange(self, question: Question, ask: Ask) -> Answer:
        action, wafer = question.action or {}, self._wafer
        on_device = action["wiring"] in ON_DEVICE
        cabling = question if on_device else self._cabling_for_standard(action)
        if cabling is None:
            self.lift()
            wafer.cables = wafer.set_down_on = None
            return ask(question)
        answer = question.default_answer()
        if cabling.action != wafer.cables:
            wafer.cables = None
            if self.automatic:  # hands on the cables shake the probes
                self.lift()
                text = f"{cabling.text} Connect to the probes; the prober then sets them down."
                cabling = replace(cabling, text=text)
            answer, wafer.cables = ask(cabling), cabling.action
        if hands := self._run.station.hands:
            hands.do(action if on_device else {**action, "probed": True})
        if not on_device:
            self._land(self._standard or self._spot)
        elif self._down_on != self._spot:
            self._land(self._spot)
        if on_device and not self._screened:
            self._screened = True
            self.with_second_contact(lambda: screen(self._run, action, wafer.plan.leakage))
        return answer

    def contact_again(self) -> None:
        self._land(self._spot)

    def with_second_contact(self, attempt: Callable[[], T]) -> T:
        try:
            return attempt()
        except (InstrumentError, InputError, Stopped, CheckFailed):  # not of the device
            raise
        except NoisebenchError as error:
            self._run.note(Notice("second-contact", cause=error.notice))
        self.contact_again()
        return attempt()

    def lift(self) -> None:
        """`bias.off` raises unless each source has confirmed."""
        run = self._run
        run.bias.off()
        on_wafer = self.automatic and isinstance(self._down_on, Spot)
        if on_wafer and (found := self._prober.position()) != self._down_on:
            raise ProberFailure(Notice("prober-moved", found=str(found), due=str(self._down_on)))
        if self._down_on == self._spot:
            rest = _REST_TIME_CONSTANTS * run.station.learnt.get(FILTER_TIME, 0.0)
            run.clock.sleep(max(rest, _LEAST_REST))
        self._prober.separate()
        self._down_on = None

    def _land(self, target: Spot | str) -> None:
        run, wafer = self._run, self._wafer
        if self._down_on:
            self.lift()
        run.bias.off()
        by_hand, wafer.set_down_on = wafer.set_down_on, None
        if by_hand == target:
            if run.station.hands:
                run.station.hands.do(landing(PROBER, target).action or {})
        else:
            self._move_to(target)
            run.clock.check()  # a stop must not find the probes just set down
            self._prober.contact()
        self._down_on = target

    def _move_to(self, target: Spot | str) -> None:
        wafer, chuck = self._wafer, None if isinstance(target, Spot) else target
        self._run.progress(f"Moving to {target}")
        if chuck != wafer.chuck:
            wafer.chuck = _UNKNOWN_CHUCK
            self._prober.visit_chuck(chuck)
            wafer.chuck = chuck
        if isinstance(target, Spot):
            self._prober.step(target)

    def _cabling_for_standard(self, action: Mapping[str, Any]) -> Question | None:
        """A probed standard is measured through the cables of the device."""
        profile = self._run.profile
        if self._standard is None:
            return None
        if action["wiring"] == "floor" and isinstance(profile, FlickerProfile):
            return connect_noise(profile, on_load=False)
        return connect("device", action["mixer"]) if action["wiring"] == "through" else None
