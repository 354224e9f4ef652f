"""Any FFT analyzer, such as the CF-920, worked by hand. Its traces come from files."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from noisebench.core.arrays import Floats
from noisebench.core.errors import InputError, InstrumentError
from noisebench.core.notices import Notice
from noisebench.core.units import format_quantity
from noisebench.drivers.catalog import Connection, InstrumentConfig, Ratings
from noisebench.drivers.instruments._base import ByHand
from noisebench.drivers.instruments.analyzers._fft_analyzer import halvings, spectrum_of
from noisebench.drivers.questions import Answer, Field
from noisebench.drivers.roles import Response, Spectrum, SpectrumSetup, TimeRecord

_DENSITY = ("f_Hz", "s_v_V2_per_Hz")
_COMPLEX = ("f_Hz", "real", "imag")
_OVERLOAD = Field("overload", "Did an input overload? (yes, no)", default="no")
_SPANS_1_2_5 = [step * 10.0**decade for decade in range(7) for step in (1, 2, 5)]


class ManualAnalyzer(ByHand):
    IDENTITY = "{model} (set by hand, traces from files)"
    ROLE = "analyzer"
    OPTIONS: ClassVar = {"top_span": "100 kHz", "span_steps": "1-2-5"}

    def __init__(self, connection: Connection) -> None:
        super().__init__(connection)
        self._read_trace = connection.read_trace
        self._model = connection.config.spec.model
        self._spans = self.checked(self._config)
        self._used: set[int] = set()  # a hash of each trace taken so far
        self._source_may_be_on = False

    @classmethod
    def checked(cls, config: InstrumentConfig) -> list[float]:
        """The spans."""
        top = config.quantity("top_span", "Hz", low=1, high=_SPANS_1_2_5[-1])
        if config.choice("span_steps", ("1-2-5", "halves")) == "halves":
            return halvings(top)
        return [*(span for span in _SPANS_1_2_5 if span < top), top]

    def settings(self) -> Mapping[str, object]:
        return {"window": "hann", "averaging": "rms"}

    def make_safe(self) -> None:
        if self._source_may_be_on:
            self._prompt("Switch the analyzer's source off")
            self._source_may_be_on = False

    def spans(self, channels: int = 1) -> Sequence[float]:
        return self._spans

    def spectrum(
        self, setup: SpectrumSetup, watch: Callable[[Spectrum], None] | None = None
    ) -> Spectrum:
        files: dict[str, tuple[str, Sequence[str]]] = {"first": ("Channel 1 file", _DENSITY)}
        if setup.channels == 2:
            files |= {"second": ("Channel 2 file", _DENSITY), "cross": ("Cross file", _COMPLEX)}
        text = (
            f"Span       0 to {_hertz(setup.span)}, {setup.lines} lines, Hann window\n"
            f"Averaging  rms, {setup.averages} records, {setup.overlap:.0%} overlap\n"
            "Display    power density, rms; DC coupled\n"
            "Inputs     auto range, free run; no weighting, user units or trace math\n"
            "Start, wait for the end, and save the trace."
        )
        action, on_lines = {"spectrum": asdict(setup)}, partial(_on, setup.frequency)
        traces, overloaded = self._take("spectrum", text, action, files, on_lines)
        parts = [part for trace in traces for part in trace]
        return spectrum_of(setup, parts, setup.averages, overloaded)

    def dc_voltage(self, channel: int = 1) -> float:
        title = f"Read the DC voltage at channel {channel}"
        text = "Take the mean of its DC-coupled time trace, or use a voltmeter."
        return self._prompt(title, text, (Field("volts", "Voltage", "V"),), dc=channel).number(
            "volts"
        )

    def response(self, start: float, stop: float, amplitude: float) -> Response:
        stop = min(stop, self._spans[-1])

        def in_band(frequency: Floats, *parts: Floats) -> list[Floats]:
            if np.any(np.diff(frequency) <= 0) or frequency[-1] < 0.9 * stop:
                raise InputError(f"must have frequencies that rise to {_hertz(stop)}.")
            kept = (frequency >= start * 0.999) & (frequency <= stop * 1.001)
            return [column[kept] for column in (frequency, *parts)]

        text = (
            f"Source  {format_quantity(amplitude, 'V')} peak, swept sine or chirp\n"
            f"Band    {_hertz(start)} to {_hertz(stop)}\n"
            "Measure channel 2 over channel 1, save it, and switch the source off."
        )
        self._source_may_be_on = True
        action, files = {"response": [start, stop, amplitude]}, {"first": ("File", _COMPLEX)}
        traces, overloaded = self._take("response", text, action, files, in_band)
        self._source_may_be_on = False
        frequency, real, imaginary = traces[0]
        return Response(frequency, real + 1j * imaginary, "swept sine", overloaded)

    def capture(self, span: float, duration: float, channel: int = 1) -> TimeRecord:
        def evenly_timed(time: Floats, volts: Floats) -> list[Floats]:
            steps = np.diff(time)
            if not np.all(np.abs(steps - steps.mean()) < 0.25 * steps.mean()):
                raise InputError("must have times that rise in even steps.")
            return [time, volts]

        text = (
            f"Capture channel {channel}, DC coupled, on the {_hertz(span)} span, for "
            f"{format_quantity(duration, 's')} or as long as its memory allows, and save it."
        )
        action, files = {"capture": [span, duration, channel]}, {"first": ("File", ("t_s", "v_V"))}
        ((time, volts),), overloaded = self._take("time record", text, action, files, evenly_timed)
        return TimeRecord(float(np.diff(time).mean()), volts, overloaded)

    def _take(
        self,
        what: str,
        text: str,
        action: Mapping[str, Any],
        files: Mapping[str, tuple[str, Sequence[str]]],
        shape: Callable[..., list[Floats]],
    ) -> tuple[list[list[Floats]], bool]:
        """Ask for files until they will do. `shape` checks and trims the columns of each."""
        traces: list[list[Floats]] = []

        def validate(answer: Answer) -> None:
            _overloaded(answer)
            traces.clear()
            for name, (label, columns) in files.items():
                traces.append(self._load(label, answer.texts.get(name, ""), columns, shape))
            hashes = {_hash(trace) for trace in traces}
            if len(hashes) < len(traces) or hashes & self._used:
                raise InputError(
                    "That trace was given before. Save the new one, and name its file."
                )

        fields = (*(Field(name, label) for name, (label, _) in files.items()), _OVERLOAD)
        title = f"Measure a {what} on the {self._model}"
        answer = self._prompt(title, text, fields, validate, **action)
        self._used |= {_hash(trace) for trace in traces}
        return traces, _overloaded(answer)

    def _load(
        self, label: str, name: str, wanted: Sequence[str], shape: Callable[..., list[Floats]]
    ) -> list[Floats]:
        if self._read_trace is None:
            raise InstrumentError(f"The {self._model}'s driver was given no way to read files.")
        if not name.strip():
            raise InputError(f"{label}: give the path of the saved trace.")
        path = Path(name.strip()).expanduser()
        columns, header = self._read_trace(path)
        try:
            if missing := [column for column in wanted if column not in columns]:
                raise InputError(f"has no column {missing[0]}. It needs {', '.join(wanted)}.")
            values = [columns[column] for column in wanted]
            if len(values[0]) < 2 or not np.all(np.isfinite(values)):
                raise InputError("is too short, or has gaps. Save the trace again.")
            window = header.get("window", "hann").lower()
            if wanted == _DENSITY and (not window.startswith("han") or np.any(values[1] < 0)):
                raise InputError("is not a power density taken with the Hann window.")
            return shape(*values)
        except InputError as error:
            raise InputError(Notice("bad-trace", file=path.name, cause=error.notice)) from None


def _on(grid: Floats, frequency: Floats, *columns: Floats) -> list[Floats]:
    """The columns at the lines of `grid`. An export may lack the first line or the last."""
    width = grid[1]
    kept = frequency < grid[-1] + width / 2
    lines = frequency[kept] / width
    first = round(lines[0]) if len(lines) else 2
    if not (
        first in (0, 1)
        and first + len(lines) >= len(grid) - 1
        and np.all(np.abs(lines - first - np.arange(len(lines))) < 0.1 + 1e-3 * lines)
    ):
        raise InputError(
            f"has {len(frequency)} lines up to {_hertz(frequency[-1])}, where {len(grid) - 1} "
            f"up to {_hertz(grid[-1])} are due. Set the span and the lines, and measure again."
        )
    missing = (first, len(grid) - first - len(lines))
    return [np.pad(column[kept], missing, mode="edge") for column in columns]


def _hash(trace: Sequence[Floats]) -> int:
    return hash(trace[-1].tobytes())


def _overloaded(answer: Answer) -> bool:
    text = answer.texts.get(_OVERLOAD.name, "").strip().lower()
    if text not in ("y", "yes", "n", "no"):
        raise InputError('Say whether an input overloaded: "yes" or "no".')
    return text.startswith("y")


def _hertz(frequency: float) -> str:
    return format_quantity(frequency, "Hz", 4)


DRIVERS = (
    ManualAnalyzer.spec(("cf-920", "cf920"), "CF-920", ratings=Ratings(max_frequency=100e3)),
    ManualAnalyzer.spec(("manual",), "FFT analyzer"),
)
