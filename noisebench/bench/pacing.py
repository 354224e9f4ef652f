"""The time that analyzers and amplifiers really take."""

import math

from noisebench.drivers.roles import AmplifierRange, Analyzer, SpectrumSetup

_LEFTOVER = 1e-4  # volts at an amplifier's input: 1 V at the highest gain in use


def paced(analyzer: Analyzer, setup: SpectrumSetup) -> SpectrumSetup:
    """With the count, overlap and duration that the analyzer will give, if its driver knows."""
    own = getattr(analyzer, "paced", None)
    return own(setup) if own else setup


def coupling_seconds(setting: AmplifierRange, step: float) -> float:
    """Until an amplifier's AC coupling has forgotten a step of so many volts."""
    if not setting.high_pass:
        return 0.0
    return math.log(max(abs(step) / _LEFTOVER, 1)) / (2 * math.pi * setting.high_pass)
