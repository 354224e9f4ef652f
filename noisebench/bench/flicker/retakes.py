"""A bias that went wrong is found at once, and measured a second time."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

from noisebench.analysis.analyse import analyse
from noisebench.bench.flicker.bias_point import BadPoint, BiasPoint
from noisebench.bench.flicker.steps import BiasSteps
from noisebench.core.data import Data, concatenate
from noisebench.core.errors import InputError
from noisebench.core.notices import Notice
from noisebench.core.words import say
from noisebench.drivers.questions import Choice, Question
from noisebench.drivers.roles import SpectrumSetup
from noisebench.store.journal import MAIN_TABLE

_CHOICES = (Choice("again", "Measure it again"), Choice("on", "Go on without it", "g"))
_SAME_CURRENT = 0.06
_SAME_VOLTAGE = 0.06
_LEAST_VALID = 2  # biases that show the bench to be right, and give a law without the bad one

Orders = Mapping[str, tuple[int, Sequence[SpectrumSetup]]]  # by key: a bias's number, and its spans


class Retakes:
    def __init__(self, steps: BiasSteps) -> None:
        self._run, self._steps = steps.run, steps
        self._retaken: set[str] = set()
        self.lost: set[int] = set()  # biases that are not tried again

    def measure(self, orders: Orders) -> None:
        """Record each step under its key. A second one replaces it, and the first's file stays."""
        self._run.measure_each({key: key for key in orders}, lambda k: self._first(k, *orders[k]))

    def measure_all(self, setups: Callable[[int], Sequence[SpectrumSetup]]) -> None:
        """Every bias, with its setups. An early one may show as bad only beside the later ones."""
        points, setups = self._steps.points, cache(setups)
        orders = {f"{p.label} (bias {n + 1})": n for n, p in enumerate(points)}
        self._run.measure_each(
            {key: key for key in orders}, lambda k: self._first(k, orders[k], setups(orders[k]))
        )
        result = analysis.result if (analysis := self._run.analyse()) else {}
        suspects = {
            f"{key}, second try": (key, number, setups(number), seen)
            for key, number in orders.items()
            if key not in self._retaken and (seen := fault_at(result, points[number]))
        }
        self._run.measure_each(suspects, lambda suspect: self._second(*suspect))

    def _first(self, key: str, number: int, setups: Sequence[SpectrumSetup]) -> None:
        if number in self.lost:
            return
        try:
            seen = self._measure(key, number, setups)
        except BadPoint as error:
            seen = error.notice
        if seen:
            self._second(key, number, setups, seen)

    def _second(self, key: str, number: int, setups: Sequence[SpectrumSetup], seen: Notice) -> None:
        self._retaken.add(key)
        self._run.bias.off()
        point = self._steps.points[number]
        title = f"The bias {point.label} went wrong"
        text = f"{say(seen)} The bias is off, so the probes can be set down again."
        if self._run.ask(Question(title, text, choices=_CHOICES)).choice != "again":
            self._give_up(number, seen)
            return
        self._run.note(Notice("measured-again", cause=seen, bias_A=point.current), warning=True)
        try:
            again = self._measure(key, number, setups)
        except BadPoint as error:
            # One bias may fail by itself. If two do, or none is valid yet, the bench is wrong.
            if self.lost or len(self._run.folder.keys(MAIN_TABLE)) < _LEAST_VALID:
                raise
            again = error.notice
        if again:
            self._give_up(number, Notice("second-try", cause=again))

    def _give_up(self, number: int, seen: Notice) -> None:
        self.lost.add(number)
        self._run.bias.off()
        self._run.note(Notice("measurement-left-out", cause=seen), warning=True)

    def _measure(self, key: str, number: int, setups: Sequence[SpectrumSetup]) -> Notice | None:
        """Returns what was seen wrong, if anything."""
        point, rows = self._steps.points[number], self._steps.spectra(number, setups)
        further = key not in self._run.folder.keys(MAIN_TABLE) and self._alone(number, rows)
        if further and (fault := fault_at(further, point)):
            self._run.record(key, rows, "rejected")  # or they would be pooled with valid ones
            return fault
        analysis = self._run.record(key, rows)
        return fault_at(analysis.result, point) if analysis else None

    def _alone(self, number: int, rows: Data) -> Mapping[str, Any]:
        """The result without this bias's earlier rows, which could hide a fault; empty if none."""
        stored = self._run.folder.data(live=True)
        if not stored or (others := stored.column("bias") != number + 1).all():
            return {}
        before = replace(stored, columns={k: v[others] for k, v in stored.columns.items()})
        trial = replace(stored, columns=concatenate([rows, before]).columns)
        try:
            return analyse("flicker", trial.with_header({"ngspice": "false"})).result
        except InputError:
            return {}


def fault_at(result: Mapping[str, Any], point: BiasPoint) -> Notice | None:
    """What the analysis saw wrong at this bias, if anything."""
    for bad in result.get("bad_biases", ()):
        volts = bad["supply_V"] or point.output_voltage
        if (
            abs(bad["current_A"] / point.current - 1) < _SAME_CURRENT
            and abs(volts / point.output_voltage - 1) < _SAME_VOLTAGE
        ):
            return Notice("bias-went-wrong", point=point.label, seen=bad["seen"])
    return None
