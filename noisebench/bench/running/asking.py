"""Putting a question to an operator, who may not be there."""

import contextlib
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace

from noisebench.bench.events import Controls, NobodyThere, Operator, RedoPoint
from noisebench.bench.safety.bias import Bias
from noisebench.core.errors import InputError, Stopped
from noisebench.core.files import to_json
from noisebench.core.notices import Notice
from noisebench.drivers.questions import Answer, Question

_LEFT_ALONE = Question(
    "Begin this point again",
    "A prompt under bias found nobody there, so the remote sources were switched off.",
)


@dataclass
class Rewiring:
    """What one job of a queue hands to the next."""

    waits: bool = False  # for hands, also under --yes
    found: str = ""  # as the job before left the bench; it holds until this one rewires
    made: str = ""  # empty while that is unknown

    @contextlib.contextmanager
    def making(self, question: Question) -> Iterator[bool]:
        """Around a question. Gives whether the bench is wired so already."""
        if not question.rewires:
            yield False
            return
        wiring = to_json([question.action, str(question.sketch)])
        kept, self.found, self.made = wiring == self.found and not question.fields, "", ""
        yield kept
        self.made = wiring


def answer_to(question: Question, operator: Operator, controls: Controls, bias: Bias) -> Answer:
    """One that will do. Nothing waits for it under bias, unless somebody is there."""
    hold = question.holds_bias_for
    if hold is not None and not (hold and controls.ticks):
        bias.off()
    until = time.monotonic() + (hold or 0)
    while True:
        controls.alarm = (until, bias.off) if hold and bias.remote else None
        controls.answer_under_bias = bias.remote and not controls.alarm
        try:
            answer = operator.ask(question)
        except NobodyThere:
            bias.off(hands=False)
            if bias.remote or not controls.point_under_way:
                raise Stopped(Notice("nobody-under-bias", question=question.title), None) from None
            answer_to(_LEFT_ALONE, operator, controls, bias)
            raise RedoPoint from None
        finally:
            controls.answer_under_bias, controls.alarm = False, None
        try:
            return question.checked(answer)
        except InputError as error:
            kept = (replace(f, default=answer.texts.get(f.name, "")) for f in question.fields)
            question = replace(question, fields=tuple(kept), error=str(error))
