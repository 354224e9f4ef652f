"""`live`: a spectrum that rolls, until the operator ends it or its time is up."""

import math
from collections import deque
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from noisebench.analysis.lines.analysis import analyse
from noisebench.analysis.lines.options import SEEN
from noisebench.bench.flicker.plan import FlickerProfile
from noisebench.bench.live.typed_bias import Typed, control_field, read_bias, with_default
from noisebench.bench.live.verbs import SpectrumBench
from noisebench.bench.profile.schema import Profile
from noisebench.bench.running.run import Run
from noisebench.core.data import Data
from noisebench.core.errors import InputError, Stopped
from noisebench.core.notices import Notice
from noisebench.core.units import format_quantity
from noisebench.drivers.questions import Question
from noisebench.drivers.roles import SpectrumSetup
from noisebench.drivers.sim.rigs.flicker import GROUND_LOOP

_FIRST_SPAN = 1600.0  # its bins tell 50 Hz from 60 Hz, and it holds 25 harmonics
_FRAME_SECONDS, _MOST_AVERAGES = 1.0, 32
_FRAMES = 4  # on the screen is their mean


def watch(given: Mapping[str, str], seconds: float | None, profile: Profile, run: Run) -> None:
    """With no bias `given`, on the floor resistor."""
    assert isinstance(profile, FlickerProfile)
    rolling = _Rolling(profile, run)
    try:
        rolling.begin(read_bias(profile, given) if given else None)
        rolling.roll(run.clock.now() + (seconds or math.inf))
    except Stopped as stop:
        if not rolling.stored:  # a session leaves at least one spectrum behind
            rolling.store()
        if stop.code != "stopped-by-operator" or not rolling.stored:
            raise
    else:
        rolling.store()


class _Rolling:
    def __init__(self, profile: FlickerProfile, run: Run) -> None:
        self._profile, self._run = profile, run
        self._bench = SpectrumBench(profile, run)
        spans = self._bench.front_end.spans
        self._spans = deque(sorted(spans))
        first = min(spans, key=lambda span: abs(math.log(span / _FIRST_SPAN)))
        self._spans.rotate(-self._spans.index(first))
        self._frames: deque[Data] = deque(maxlen=_FRAMES)
        self._shown: Data | None = None
        self._bias: Typed | None = None
        self.stored = 0

    def begin(self, bias: Typed | None) -> None:
        self._bench.bias(bias) if bias else self._bench.resistor()
        self._bias = bias

    def roll(self, end: float) -> None:
        self._run.wishes()  # keys that were pressed before there was a spectrum
        while True:
            setup = self._setup()
            frame = self._bench.spectrum([setup])
            wishes = self._run.wishes()
            if "store" in wishes:
                self.store()
            if self._frames and (_overloaded(frame) or _overloaded(self._frames[-1])):
                self._frames.clear()
            self._frames.append(frame)
            self._show(setup)
            if self._run.clock.now() >= end:
                return
            for wish in wishes:
                self._obey(wish)

    def store(self) -> None:
        if not (rows := self._shown):
            return
        self.stored += 1
        columns = {"trace": np.full(len(rows), float(self.stored)), **rows.columns}
        if _overloaded(rows):  # no fit may take it for the device's noise
            densities = (name for name in columns if name.startswith("s_") and name != SEEN)
            columns |= {name: np.full(len(rows), np.nan) for name in densities}
        self._run.store(f"spectrum {self.stored}", replace(rows, columns=columns))
        self._run.note(Notice("spectrum-stored", number=self.stored))

    def _setup(self) -> SpectrumSetup:
        plan, span = self._profile.flicker, self._spans[0]
        records = _FRAME_SECONDS * span / plan.lines / (1 - plan.overlap)
        averages = min(max(round(records), 1), _MOST_AVERAGES)
        return self._bench.front_end.paced(SpectrumSetup(span, averages, plan.lines, plan.overlap))

    def _show(self, setup: SpectrumSetup) -> None:
        frames, last = self._frames, self._frames[-1]
        means = {
            name: np.mean([frame.column(name) for frame in frames], axis=0)
            for name in last.columns
            if name.startswith("s_")
        }
        means["averages"] = np.sum([frame.column("averages") for frame in frames], axis=0)
        self._shown = replace(last, columns={**last.columns, **means})
        where = f"On the {format_quantity(self._profile.flicker.floor_resistor, 'Ω')} resistor"
        if self._bias:
            field = with_default(control_field(self._profile.device.kind), self._bias.level)
            where = f"At {field.label} = {field.default}"
        self._run.progress(f"{where}, {format_quantity(setup.span, 'Hz')} span")
        self._run.show(analyse(self._shown))

    def _obey(self, wish: str) -> None:
        if wish == "span":
            self._spans.rotate(-1)
        elif wish == "range":
            self._bench.range_anew()
        elif wish == "bias" and self._bias:
            self._ask_for_bias(self._bias)
        else:
            if wish == "loop" and (hands := self._run.station.hands):
                hands.do({"toggle": GROUND_LOOP})
            return
        self._frames.clear()

    def _ask_for_bias(self, present: Typed) -> None:
        self._run.unattended = False  # somebody has pressed the key
        field = with_default(control_field(self._profile.device.kind), present.level)
        question = Question("Another bias", "The bias is off meanwhile.", fields=(field,))
        while True:
            self._bench.off()
            try:
                return self.begin(read_bias(self._profile, self._run.ask(question).texts))
            except InputError as error:
                question = replace(question, error=str(error))


def _overloaded(rows: Data) -> bool:
    return bool(rows.column("overloaded").any())
