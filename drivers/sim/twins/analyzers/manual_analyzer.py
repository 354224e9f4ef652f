"""A simulated analyzer with no bus. Its operator saves each trace as a file."""

import shutil
import tempfile
import weakref
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from noisebench.core.arrays import Floats
from noisebench.drivers.roles import SpectrumSetup
from noisebench.drivers.sim.twins.analyzers.analyzer import AnalyzerTwin

_MEMORY = 32768  # samples
_SWEEP_POINTS = 201
_DWELL = 0.05


class ManualAnalyzerTwin(AnalyzerTwin):
    FAULTS = ("analyzer-overload",)

    def operate(self, action: Mapping[str, Any]) -> Mapping[str, str]:
        self.overloads, typed = 0, {}
        if "spectrum" in action:
            typed = self._spectrum(SpectrumSetup(**action["spectrum"]))
        elif "dc" in action:
            self._run(800, 400, action["dc"])
            typed = {"volts": f"{self.samples(1024, action['dc'] - 1).mean():.5g}"}
        elif "response" in action:
            start, stop, self.source_volts = action["response"]
            self._run(stop, 400, 2)
            frequency = np.geomspace(start, stop, _SWEEP_POINTS)
            ratio = self.ratio(frequency, np.maximum(1 / frequency, _DWELL))
            typed = self._save("first", f_Hz=frequency, real=ratio.real, imag=ratio.imag)
        elif "capture" in action:
            span, duration, channel = action["capture"]
            count = min(max(round(2.56 * span * duration), 1024), _MEMORY)
            self._run(span, round(count / 2.56), channel)
            time = np.arange(count) / self.sampler.rate
            typed = self._save("first", t_s=time, v_V=self.samples(count, channel - 1))
        self.source_volts = None
        return {**typed, "overload": "yes" if self.overloads else "no"}

    def _spectrum(self, setup: SpectrumSetup) -> dict[str, str]:
        self._run(setup.span, setup.lines, setup.channels, setup.averages, setup.overlap)
        frequency = np.linspace(0, setup.span, setup.lines + 1)
        typed: dict[str, str] = {}
        for n, name in enumerate(("first", "second")[: setup.channels]):
            density = self.density(n, n, per_hertz=True, rms=True).real
            typed |= self._save(name, f_Hz=frequency, s_v_V2_per_Hz=density)
        if setup.channels == 2:
            cross = self.density(0, 1, per_hertz=True, rms=True)
            typed |= self._save("cross", f_Hz=frequency, real=cross.real, imag=cross.imag)
        return typed

    def _run(
        self, span: float, lines: int, channels: int, averages: int = 1, overlap: float = 0.0
    ) -> None:
        self.start(span, lines, channels, averages, overlap, spikes=averages > 1)
        self.bench.time = self.ends

    def _save(self, name: str, **columns: Floats) -> dict[str, str]:
        path = self._folder / f"{name}.csv"
        header = "# simulated = true\n" + ",".join(columns)
        np.savetxt(path, np.transpose([*columns.values()]), "%.9g", ",", header=header, comments="")
        return {name: str(path)}

    @cached_property
    def _folder(self) -> Path:
        folder = tempfile.mkdtemp(prefix="noisebench-traces-")
        weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        return Path(folder)
