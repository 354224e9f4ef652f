"""Brings the chuck to each site's temperature, through the prober or by prompt."""

import contextlib

from noisebench.bench.profile.schema import Lot
from noisebench.bench.running.run import Run
from noisebench.core.errors import InputError
from noisebench.core.units import format_duration
from noisebench.drivers.instruments.probers._prober import ZERO_CELSIUS, Refused
from noisebench.drivers.questions import Answer, Field, Question

_POLL = 10.0
_NOT_THE_ROOM = 5.0  # K
_MOST_TYPED_MISS = 10.0


class Chuck:
    def __init__(self, plan: Lot, automatic_prober: bool) -> None:
        self._plan = plan
        self._remote = automatic_prober and plan.chuck == "prober"
        self._setpoint: float | None = None
        self._typed = 0.0
        self._looked = False

    def reach(self, run: Run, kelvin: float | None) -> None:
        """Returns once it is steady there. The bias is off, and the probes are lifted for it."""
        if kelvin is None:
            self._look(run)
        elif self._remote:
            run.chuck_temperature = self._by_prober(run, kelvin)
        else:
            if kelvin != self._setpoint:
                self._typed, self._setpoint = self._by_prompt(run, kelvin), kelvin
            run.chuck_temperature = self._typed

    def confirm(self, run: Run) -> None:
        """After a site's points."""
        if self._remote and run.chuck_temperature:
            now, _ = run.station.prober.temperature()
            if abs(now - run.chuck_temperature) > 2 * self._plan.temperature_tolerance:
                run.note(
                    f"The chuck went from {celsius(run.chuck_temperature)} to {celsius(now)} "
                    "during this site, whose points carry the first. Check its controller.",
                    warning=True,
                )

    def parting_note(self) -> str:
        return f"The chuck is left set to {celsius(self._setpoint)}." if self._setpoint else ""

    def _by_prober(self, run: Run, kelvin: float) -> float:
        prober, plan, started = run.station.prober, self._plan, run.clock.now()
        changed = kelvin != self._setpoint
        if changed:
            prober.separate()
            prober.set_temperature(kelvin)
            self._setpoint = kelvin
        steady_at = None if changed else started
        while True:
            now, ready = prober.temperature()
            if not (ready and abs(now - kelvin) <= plan.temperature_tolerance):
                steady_at = None
            elif steady_at is None:
                steady_at = run.clock.now() + plan.soak
            elif run.clock.now() >= steady_at:
                return now
            if steady_at is None and run.clock.now() - started > plan.temperature_timeout:
                raise Refused(
                    f"The chuck is at {celsius(now)} after "
                    f"{format_duration(plan.temperature_timeout)}, where {celsius(kelvin)} is "
                    "due. Check its controller and chiller, or raise lot.temperature_timeout."
                )
            doing = "Soaking at" if steady_at else "Waiting for"
            run.progress(f"{doing} {celsius(kelvin)}: the chuck is at {now - ZERO_CELSIUS:.0f} °C")
            run.clock.sleep(_POLL)

    def _by_prompt(self, run: Run, kelvin: float) -> float:
        def validate(answer: Answer) -> None:
            if abs(answer.number("temperature") - kelvin) > _MOST_TYPED_MISS:
                raise InputError(f"That is far from {celsius(kelvin)}. Wait, and give the unit.")

        if run.alone:
            run.station.prober.separate()
        question = Question(
            f"Bring the chuck to {celsius(kelvin)}",
            "Lift the probes first: the wafer grows under them. Wait until it is steady, and type "
            "what it shows.",
            fields=(Field("temperature", "Chuck", "K", celsius(kelvin)),),
            action={"kelvin": kelvin},
            validate=validate,
        )
        return run.ask(question).number("temperature")

    def _look(self, run: Run) -> None:
        """A chuck that was left hot would pass for the room."""
        if self._remote and not self._looked:
            self._looked, room = True, run.profile.device.temperature
            with contextlib.suppress(Refused):  # it has no thermal chuck
                now, _ = run.station.prober.temperature()
                if abs(now - room) > _NOT_THE_ROOM:
                    run.note(
                        f"The chuck reads {celsius(now)}, but all results will say "
                        f"{celsius(room)}. Set it to that, or list it in lot.temperatures.",
                        warning=True,
                    )


def celsius(kelvin: float) -> str:
    return f"{round(kelvin - ZERO_CELSIUS, 2):g} °C"
