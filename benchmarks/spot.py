"""A repeated spot reading beside the meter's own time with its settling, on the simulated clock.

python -m benchmarks.spot
"""

import contextlib
import tempfile
import time
from unittest import mock

import numpy as np

from noisebench.bench.events import Controls
from noisebench.bench.noise_figure import receiver
from noisebench.drivers.questions import Answer
from tests.support import ScriptedOperator, play

BENCHES = {
    "8970B and 4156": ("demo-nf", {"instruments.bias.driver": "4156"}),
    "8970B and 4145": ("demo-nf", {}),
    "N8975A and 4145": ("demo-nf", {"instruments.noise_meter.driver": "n8975a"}),
    "`demo-nf-analyzer`": ("demo-nf-analyzer", {}),
}


def seconds(demo, settings):
    """The meter's; and from answer to prompt, a repeat while the bias is held, and one after."""
    asked, answered, meter, clocks, read = [], [], [], [], receiver.Receiver._read
    controls = Controls()
    controls.ticks = True

    def timed(self, *arguments, **options):
        clocks.append(clock := self._run.clock)
        began = clock.now()
        reading = read(self, *arguments, **options)
        meter.append(clock.now() - began)
        return reading

    def reply(question):
        if question.fields:
            asked.append(clocks[0].now())
            while len(asked) == 3 and controls.alarm:
                time.sleep(0.1)
                controls.tick()
            answered.append(clocks[0].now())
            return Answer("measure" if len(asked) < 4 else "end", {"ib": "30u"})
        return None

    spot = {"noise_figure.spot": "true", "noise_figure.through_max_age": "1u"}
    settings = {"noise_figure.ib": "[]", **spot, **settings}
    with mock.patch.object(receiver.Receiver, "_read", timed):
        play(demo, settings, operator=ScriptedOperator(reply), controls=controls)
    _, held, later = np.subtract(asked[1:], answered[:-1])
    return meter[-1] + receiver._SETTLING_TIME, held, later


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for name, bench in BENCHES.items():
            own, held, later = seconds(*bench)
            print(f"| {name} | {own:.1f} s | {held / own:.2f} × | {later / own:.2f} × |")
