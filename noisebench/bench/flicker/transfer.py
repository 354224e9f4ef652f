"""The measured transfer function K(f), from the far end of R_s to the analyzer."""

from collections.abc import Callable

import numpy as np

from noisebench.bench.flicker.bias_point import BadPoint, BiasPoint
from noisebench.bench.flicker.front_end import HEADROOM, FrontEnd
from noisebench.core.arrays import Floats
from noisebench.core.data import make_data
from noisebench.core.errors import NoisebenchError
from noisebench.core.notices import Notice
from noisebench.drivers.roles import AmplifierRange

_START = 10.0  # Hz; a sweep from 1 Hz would take ten times as long
_LEAST_DRIVE = 5e-3  # volts peak that an analyzer's source can be relied on for
_SWING, _MOST_SWING = 0.05, 0.3  # of the base current; the second raises K by up to 1 %
_AS_NOMINAL = 0.02  # how near the DC curves and the nominal gain give K
_SMOOTHING = 5  # points of a running median, which drops one that fell on a mains line


def takes_drive(front_end: FrontEnd, point: BiasPoint, setting: AmplifierRange) -> bool:
    return _most_drive(front_end, point, setting) >= _LEAST_DRIVE


def measure_transfer(
    front_end: FrontEnd, point: BiasPoint, setting: AmplifierRange
) -> tuple[Callable[[Floats], Floats], float, list[Notice]]:
    """K·R_s, which is output volts for an ampere into the base; 1σ of ln S; and notices."""
    profile, run = front_end.profile, front_end.run
    resistor, top = profile.flicker.source_resistor, front_end.spans[0]
    whole = point.current * (resistor + point.input_resistance)
    drive = min(max(_SWING * whole, _LEAST_DRIVE), _most_drive(front_end, point, setting))
    if drive > _MOST_SWING * whole:
        raise BadPoint(f"The least drive is no small signal at {point.label}. Take a larger R_s.")
    run.progress(f"{point.label}: measuring the transfer function")
    response = run.station.analyzer.response(min(_START, top / 10), top, drive)
    if response.overloaded:
        raise NoisebenchError("The analyzer overloaded in the sweep. Check the source's cable.")
    swept, k = response.frequency, np.abs(response.ratio)
    table = make_data(
        {"sweep": response.method},
        ib_A=profile.device.kind.control.sign * point.current,
        drive_V=drive,
        f_Hz=swept,
        gain_V_per_V=k,
    )
    run.record(point.label, table, "response")

    def nominal(frequency: Floats) -> Floats:
        return front_end.transimpedance(setting, point, frequency) * point.transfer

    # Only the departure from the nominal shape is smoothed.
    padded = np.pad(k * resistor / nominal(swept), _SMOOTHING // 2, mode="reflect")
    departure = np.median(np.lib.stride_tricks.sliding_window_view(padded, _SMOOTHING), axis=1)
    lowest = float(departure[swept <= 2 * swept[0]].mean())
    if not 0.1 < lowest < 10:
        raise NoisebenchError(
            f"K is {lowest:.2g} times what the DC curves lead one to expect. Check that the "
            "analyzer's source reaches R_s and channel 1, and the amplifier channel 2."
        )

    # K is held below the sweep only where it is flat above.
    slope = float(departure[(swept > 2 * swept[0]) & (swept <= 8 * swept[0])].mean()) / lowest
    below = lowest if abs(slope - 1) <= 0.05 else np.nan

    def measured(frequency: Floats) -> Floats:
        return np.asarray(nominal(frequency) * np.interp(frequency, swept, departure, below))

    notices, at = [], {"point": point.label}
    if abs(lowest - 1) > 0.1:
        notices.append(Notice("transfer-not-nominal", **at, ratio=lowest))
    if np.isnan(below):
        notices.append(Notice("transfer-not-flat", **at, change=slope - 1, f_Hz=swept[0]))
    # What sets K apart from the nominal may be a wrong R_s or coupler, which S does not escape.
    return measured, 2 * max(abs(float(np.log(lowest))) - _AS_NOMINAL, 0), notices


def _most_drive(front_end: FrontEnd, point: BiasPoint, setting: AmplifierRange) -> float:
    volts_per_amp = front_end.resistance(setting, point.output_conductance) * point.transfer
    return (
        0.8
        * HEADROOM
        * setting.max_output
        * front_end.profile.flicker.source_resistor
        / volts_per_amp
    )
