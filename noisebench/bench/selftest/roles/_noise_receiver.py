"""A spectrum analyzer on a switched noise source. We do the Y factor, so it has other facts."""

import math
from typing import cast

import numpy as np

from noisebench.bench.noise_figure.y_factor import noise_source_switch
from noisebench.bench.selftest.prover import Prover
from noisebench.drivers.facts import Seen, near
from noisebench.drivers.roles import NoiseReceiver

_SECONDS, _SWEEPS = 0.1, 6
_LEAST_RISE_DB = 0.1
_SCATTER_WITHIN = 0.17  # averaged logarithms scatter by 28 % more, and other detectors far more
_NOISE_BANDWIDTH = 1.06  # of a resolution filter
_SLOWEST_SWEEP = 1.0  # s, beyond the sweep's own time


class Powers:
    def __init__(self, prover: Prover) -> None:
        self._run, self._frequency = prover.run, prover.conditions.rf.frequency
        self._analyzer = cast(NoiseReceiver, prover.run.station.instruments["noise_meter"])
        self._switch = noise_source_switch(prover.run)

    def switches(self) -> Seen:
        rise = self._dbm(hot=True) - self._dbm(hot=False)
        remedy = "Check the noise source's 28 V cable, and its cable to the analyzer."
        return Seen(rise > _LEAST_RISE_DB, f"{rise:+.2f} dB with it on", remedy)

    def averaging(self) -> Seen:
        """A mean power scatters by 1/√(bandwidth × time)."""
        self._switch(True)
        sweeps = [self._analyzer.noise_power(self._frequency, _SECONDS) for _ in range(_SWEEPS)]
        traces = np.array([sweep.milliwatts for sweep in sweeps])
        samples = _NOISE_BANDWIDTH * sweeps[0].bandwidth * _SECONDS / traces.shape[1]
        ratio = float(np.mean(traces.std(axis=1) / traces.mean(axis=1))) * math.sqrt(samples)
        if np.array_equal(traces[0], traces[1]):
            return Seen(False, "two sweeps gave the same trace")
        remedy = "Look for interference at this frequency, and restore its factory settings."
        text = f"{ratio:.2f} times the scatter of a mean power"
        return Seen(abs(ratio - 1) <= _SCATTER_WITHIN, text, remedy)

    def rate(self) -> Seen:
        started = self._run.clock.now()
        self._analyzer.noise_power(self._frequency, _SECONDS)
        seconds = self._run.clock.now() - started
        held = 0.9 * _SECONDS <= seconds <= _SECONDS + _SLOWEST_SWEEP
        return Seen(held, f"{seconds:.2f} s for a sweep of {_SECONDS:g} s")

    def off(self) -> Seen:
        """At once, from hot, as the guardian does it."""
        cold = self._dbm(hot=False)
        self._switch(True)
        for slot, config in self._run.station.job.instruments.items():
            if slot == "noise_meter" or "noise_source" in config.channels:
                self._run.station.instruments[slot].make_safe()
        self._run.bias.forget()
        self._run.clock.sleep(_SECONDS)
        remedy = "Unplug the noise source after each run. Send us the self-test's file."
        return near(self._dbm(hot=None) - cold, 0, _LEAST_RISE_DB, "dB", remedy)

    def _dbm(self, hot: bool | None) -> float:
        if hot is not None:
            self._switch(hot)
        power = self._analyzer.noise_power(self._frequency, _SECONDS)
        return 10 * math.log10(power.milliwatts.mean())
