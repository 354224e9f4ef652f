"""The length and depth of the next record: the quickest into which little folds."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from noisebench.drivers.instruments.analyzers._decimation import OVERSAMPLING, segments_in
from noisebench.drivers.instruments.analyzers._folding import Survey
from noisebench.drivers.roles import SpectrumSetup

LENGTHS = tuple(float(f"{step}e{power}") for power in range(-3, 4) for step in (1, 2, 5))
_RATES = (20e3, 25e6)  # between which a survey tells what folds
_SECONDS_A_POINT = 4e-7  # to transfer it at 10 MB/s, and to work on it
_USUAL_LENGTH = 5.0  # seconds, so that the plot moves
_USUAL_SEGMENTS = 5
_USUAL_DEPTH = 10**6
# The share of a density that may fold in, and what that counts as in time.
_FOLDED = ((0.01, 1.0), (0.06, 1.5))
_LIGHT_POINTS, _LIGHT_RATE = 3e6, 3e5


@dataclass(frozen=True)
class Plan:
    seconds: float  # across the screen
    depth: int


@dataclass(frozen=True)
class Choice(Plan):
    rate: float  # under depth / seconds, the record outlasts the screen
    records: int = 1

    @property
    def duration(self) -> float:
        return self.depth / self.rate

    @property
    def is_light(self) -> bool:
        return self.records * self.depth <= _LIGHT_POINTS or self.rate <= _LIGHT_RATE


def shortest_record(setup: SpectrumSetup, rate_of: Callable[[float, int], float]) -> float:
    """In seconds, that holds one segment, at the usual depth."""
    lengths = (_USUAL_DEPTH / rate_of(seconds, _USUAL_DEPTH) for seconds in LENGTHS)
    return next((seconds for seconds in lengths if segments_in(seconds, setup)), LENGTHS[-1])


@dataclass
class Planner:
    depths: Sequence[int]
    rate_of: Callable[[float, int], float]  # by seconds and depth
    setup_seconds: float
    surveys: Sequence[Survey]  # by channel
    levels: dict[float, list[float]] = field(default_factory=dict)  # as measured, by span

    def for_spectra(self, left: Mapping[SpectrumSetup, int]) -> Choice | None:
        """`left` holds the averages still due. None if too much folds in at every rate."""
        segment = max(setup.lines / setup.span for setup in left)
        least_rate = OVERSAMPLING * max(setup.span for setup in left)
        plans = []
        for seconds in LENGTHS:
            for plan in self._at_each_depth(seconds, least_rate):
                if all(segments_in(plan.duration, setup) for setup in left):
                    each = (n / segments_in(plan.duration, setup) for setup, n in left.items())
                    plans.append(replace(plan, records=max(math.ceil(max(each)), 1)))
            if plans and seconds >= max(_USUAL_LENGTH, _USUAL_SEGMENTS * segment):
                break
        return self._best(plans, [setup.span for setup in left])

    def for_capture(self, span: float, duration: float, least_rate: float) -> Choice:
        """What folds into a time record only adds white noise, so the least will do."""
        fitting = [seconds for seconds in LENGTHS if self._at_each_depth(seconds, least_rate)]
        seconds = next((s for s in fitting if s >= 0.8 * duration), fitting[-1])
        plans = self._at_each_depth(seconds, least_rate)
        return self._best(plans, [span]) or plans[-1]

    def _at_each_depth(self, seconds: float, least_rate: float) -> list[Choice]:
        plans = (Choice(seconds, n, self.rate_of(seconds, n)) for n in self.depths)
        return [plan for plan in plans if max(least_rate, _RATES[0]) <= plan.rate <= _RATES[1]]

    def _best(self, plans: Sequence[Choice], spans: Sequence[float]) -> Choice | None:
        penalties = {rate: self._penalty(rate, spans) for rate in {plan.rate for plan in plans}}

        def cost(plan: Choice) -> float:
            transfer = plan.depth * len(self.surveys) * _SECONDS_A_POINT
            each = plan.duration + transfer + self.setup_seconds
            return plan.records * each * penalties[plan.rate]

        return min((plan for plan in plans if cost(plan) < math.inf), key=cost, default=None)

    def own_share(self, rate: float, spans: Sequence[float]) -> float:
        return max(survey.floor(rate) / read for _, survey, read in self._readings(rate, spans))

    def _penalty(self, rate: float, spans: Sequence[float]) -> float:
        folded = max(
            survey.folded(np.array([span]), rate)[0] / read
            for span, survey, read in self._readings(rate, spans)
        )
        factor = next((factor for most, factor in _FOLDED if folded <= most), math.inf)
        # Taking the own noise out costs little until it nears the signal.
        own = 1 / (1 - self.own_share(rate, spans)) - 1
        return factor * (1 + own / 2 + own**2)

    def _readings(
        self, rate: float, spans: Sequence[float]
    ) -> Iterator[tuple[float, Survey, float]]:
        """For each span and channel, the least density that would be read if nothing folded."""
        for span in spans:
            levels = self.levels.get(span) or [survey.level(span) for survey in self.surveys]
            for survey, level in zip(self.surveys, levels, strict=True):
                yield span, survey, level + survey.floor(rate)
