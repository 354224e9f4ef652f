"""What a run asks of a prober."""

from collections.abc import Callable, Mapping
from typing import Any, Protocol, TypeVar

from noisebench.core.errors import NoisebenchError
from noisebench.core.notices import Notice
from noisebench.core.words import say
from noisebench.drivers.questions import Answer, Ask, Question
from noisebench.store.sites import Reason

T = TypeVar("T")


class Unfit(NoisebenchError):
    """The device under the probes cannot be measured."""

    def __init__(self, reason: Reason, seen: Notice | str) -> None:
        super().__init__(Notice("device-unfit", reason=reason, seen=seen))
        self.reason, self.seen = reason, seen if isinstance(seen, str) else say(seen)


class Stage(Protocol):
    """A prober, which stands in for the hands that change the device."""

    automatic: bool  # nobody need be there

    def of_first_die(self, key: str) -> Mapping[str, Any] | None:
        """What the first working die of this size found for the later ones, as JSON."""

    def keep(self, key: str, value: Mapping[str, Any]) -> None: ...

    def arrange(self, question: Question, ask: Ask) -> Answer:
        """Carry out a rewiring. The operator is asked only where cables must change."""

    def contact_again(self) -> None: ...

    def with_second_contact(self, attempt: Callable[[], T]) -> T:
        """If the device fails the attempt, the probes are set down again for one more."""

    @property
    def at_standard(self) -> bool: ...

    @property
    def standard_on_chuck(self) -> bool:
        """Whether the standard for the checks has the chuck's temperature."""
