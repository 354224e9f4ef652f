"""Where the simulated time of a 1/f run goes, and the least that the statistics would need."""

import contextlib
from collections import Counter
from unittest import mock

import numpy as np

from noisebench.bench.flicker import procedure
from noisebench.bench.flicker.bipolar import Bipolar
from noisebench.bench.flicker.front_end import FrontEnd
from noisebench.bench.flicker.steps import BiasSteps
from noisebench.bench.running.run import Run
from noisebench.drivers.instruments.analyzers._digitizer import Digitizer
from noisebench.drivers.instruments.analyzers._fft_analyzer import FftAnalyzer
from noisebench.drivers.instruments.analyzers._record_plan import Choice
from noisebench.drivers.instruments.analyzers._scope_inputs import Inputs
from noisebench.drivers.instruments.analyzers.hp35670a import HP35670A

_REST = "Resets, self-calibration, prober and switching off"
_AROUND = "Around the records: the analyzer's ranging, checks and transfers"
_PHASES = (  # the innermost counts
    (HP35670A, "await_ready", _REST),
    (Digitizer, "await_ready", _REST),
    (procedure, "standing_floor_check", "Floor check"),
    (procedure.later_dies, "find_biases", "Contact test and DC curves"),
    (Bipolar, "find_biases", "Contact test and DC curves"),
    (BiasSteps, "_set_bias", "Settling, with the amplifier's settings sent meanwhile"),
    (FrontEnd, "find_range", "Nulling, and confirming the amplifier's gain and signs"),
    (BiasSteps, "spectra", _AROUND),
)


@contextlib.contextmanager
def phases():
    """Gives a list that gets, for each run, its seconds by phase."""
    runs, open_phases, clocks = [], [], []

    def around(owner, name, wrapper):
        inner = getattr(owner, name)
        return mock.patch.object(owner, name, lambda *a, **k: wrapper(lambda: inner(*a, **k), *a))

    def book(phase, seconds):
        runs[-1][phase] += seconds
        if open_phases:
            runs[-1][open_phases[-1]] -= seconds

    def timing(phase):
        def wrapper(call, *_):
            started = clocks[-1].now()
            open_phases.append(phase)
            try:
                return call()
            finally:
                book(open_phases.pop(), clocks[-1].now() - started)

        return wrapper

    def begin(call, run):
        runs.append(Counter())
        clocks.append(run.clock)
        return call()

    def record(call, analyzer, plan, *_):
        if open_phases[-1:] == [_AROUND] and (isinstance(plan, Choice) or hasattr(plan, "span")):
            book("Recording", plan.duration)
        return call()

    with contextlib.ExitStack() as patches:
        patches.enter_context(around(Run, "connect", begin))
        patches.enter_context(around(Inputs, "record", record))
        patches.enter_context(around(FftAnalyzer, "spectrum", record))
        for owner, name, phase in _PHASES:
            patches.enter_context(around(owner, name, timing(phase)))
        yield runs


def print_phases(spent, totals, limits) -> None:
    """Medians of each part, which need not add up."""
    for own, total in zip(spent, totals, strict=True):
        own[_REST] += total - own.total()
    for phase in dict.fromkeys([*(phase for *_, phase in _PHASES), "Recording"]):
        print(f"{np.median([own[phase] for own in spent]):7.1f} s  {phase}")
    print(f"{np.median(totals):7.1f} s  In all, at worst {max(totals):.1f} s")
    print(f"{np.median(limits):7.1f} s  The statistical limit")


def statistical_limit(result, band, targets=(0.03, 0.02)) -> float:
    """Seconds of recording for these 1σ of level and AF, by the Cramér-Rao bound.

    Each second gives one independent line a hertz over the whole band, with no window and no mains
    lines. EF and each bias's white level are unknown, and the time is shared out at its best.
    """
    biases, f = result["biases"], np.geomspace(*band, 400)
    each = []
    for number, bias in enumerate(biases):
        share = 1 / (1 + f / (bias["corner_Hz"] or 1e9))
        slopes = np.zeros((3 + len(biases), len(f)))
        slopes[0], slopes[3 + number] = share, 1 - share
        slopes[1] = share * np.log(bias["current_A"] / result["level_current_A"])
        slopes[2] = -share * np.log(f / result["level_frequency_Hz"])
        each.append(slopes * np.gradient(f) @ slopes.T)

    def seconds(weights):
        """For a weighted mean of both variances, by the multiplicative rule of optimal design."""
        shares = np.full(len(biases), 1 / len(biases))
        for _ in range(200):
            covariance = np.linalg.inv(np.tensordot(shares, each, 1) + 1e-6 * np.eye(len(each[0])))
            rows = covariance[:2]
            shares *= np.sqrt(np.einsum("k,ki,bij,kj->b", weights, rows, each, rows).clip(1e-30))
            shares /= shares.sum()
        return weights @ np.diag(covariance)[:2]

    # By duality, the worst of such means is what both targets need together.
    return max(seconds([w, 1 - w] / np.square(targets)) for w in np.linspace(0, 1, 11))
