"""What the operator is asked, by a procedure or by the driver of a manual instrument."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from noisebench.core.errors import InputError
from noisebench.core.notices import Notice
from noisebench.core.sketch import Sketch


@dataclass(frozen=True)
class Field:
    name: str
    label: str
    unit: str | None = None  # None for free text
    default: str = ""
    many: bool = False


@dataclass(frozen=True)
class Choice:
    """The first choice of a question is Enter's. The console keeps s, p, q, l, u, c, k, r, z."""

    name: str
    label: str
    key: str = ""


ON_DEVICE = ("dc", "noise", "device", "junction")  # the wirings that reach the device itself
CONTINUE = Choice("continue", "Continue")


@dataclass(frozen=True)
class Answer:
    choice: str = CONTINUE.name
    texts: Mapping[str, str] = field(default_factory=dict)
    numbers: Mapping[str, list[float]] = field(default_factory=dict)

    def number(self, name: str) -> float:
        return self.numbers[name][0]


@dataclass(frozen=True)
class Question:
    title: str
    text: str = ""
    sketch: Sketch | None = None
    fields: tuple[Field, ...] = ()
    choices: tuple[Choice, ...] = (CONTINUE,)
    # What the hands must do, for the simulated operator: {"wiring": name, ...} to rewire, which
    # takes the bias off first, or {"panel": slot, ...} to work a manual instrument.
    action: Mapping[str, Any] | None = None
    unattended: str | None = None  # the choice under --yes, where it is not the first
    readout: tuple[tuple[str, str, str], ...] = ()  # (label, number, unit), shown large
    validate: Callable[[Answer], object] | None = None  # raises InputError to ask again
    error: str = ""  # why the last answer was refused
    holds_bias_for: float | None = None  # seconds, after which it goes off and the question stands

    @property
    def rewires(self) -> bool:
        return self.action is not None and "wiring" in self.action

    def default_answer(self) -> Answer:
        texts = {item.name: item.default for item in self.fields}
        return Answer(self.unattended or self.choices[0].name, texts)

    def checked(self, answer: Answer) -> Answer:
        """The answer with its numbers read. Raises InputError for one that will not do."""
        from noisebench.core.quantities import parse_quantities  # a console only shows them

        numbers = {}
        for item in self.fields:
            if item.unit is None:
                continue
            try:
                numbers[item.name] = parse_quantities(answer.texts.get(item.name, ""), item.unit)
            except InputError as error:
                raise InputError(
                    Notice("unreadable-field", label=item.label, cause=error.notice)
                ) from None
            if len(numbers[item.name]) > 1 and not item.many:
                raise InputError(f"{item.label}: give one value, with a decimal point.")
        answer = Answer(answer.choice, answer.texts, numbers)
        if self.validate:
            self.validate(answer)
        return answer


Ask = Callable[[Question], Answer]
