"""Any probe station, worked by hand."""

from collections.abc import Mapping

from noisebench.drivers.instruments._base import ByHand
from noisebench.drivers.questions import Question
from noisebench.drivers.roles import Spot


class ManualProber(ByHand):
    """It has no map and no thermal chuck of its own: those come from the profile and a prompt."""

    ROLE, IDENTITY = "prober", "Probe station (worked by hand)"
    _target: Spot | str = ""

    def settings(self) -> Mapping[str, object]:
        return {"at": str(self._target) or None}

    def separate(self) -> None:
        pass

    def step(self, spot: Spot) -> None:
        self._target = spot

    def position(self) -> Spot | str:
        return self._target

    def visit_chuck(self, name: str | None) -> None:
        self._target = name or ""

    def contact(self) -> None:
        self._ask(landing(self._config.slot, self._target))


def landing(slot: str, target: Spot | str) -> Question:
    """`target` is a structure on the wafer, or the name of an auxiliary chuck."""
    on_wafer = isinstance(target, Spot)
    where = [target.x, target.y, target.subsite] if isinstance(target, Spot) else target
    name = target if on_wafer else f"the standard on chuck {target}"
    return Question(
        f"Set the probes down on {name}",
        "The bias is off. Lift the probes before you move the chuck, and put the light out after.",
        action={"panel": slot, "land": where},
    )


DRIVERS = (ManualProber.spec(("manual",), "manual prober", twin="prober:ProberTwin"),)
