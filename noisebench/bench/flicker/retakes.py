"""A bias that went wrong is found at once, and measured a second time."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from noisebench.analysis.analyse import analyse
from noisebench.bench.flicker.bias_point import BadPoint, BiasPoint
from noisebench.bench.flicker.visit import Visits
from noisebench.bench.running.run import Run
from noisebench.core.data import Data, concatenate
from noisebench.core.errors import InputError
from noisebench.drivers.questions import Choice, Question
from noisebench.drivers.roles import SpectrumSetup
from noisebench.store.journal import MAIN_TABLE

_CHOICES = (Choice("again", "Measure it again"), Choice("on", "Go on without it", "g"))
_SAME_CURRENT = 0.06
_SAME_VOLTAGE = 0.06
_LEAST_SOUND = 2  # biases that show the bench to be right, and give a law without the bad one

Orders = Mapping[str, tuple[int, Sequence[SpectrumSetup]]]  # by key: a bias's number, and its spans


class Retakes:
    def __init__(self, run: Run, visits: Visits) -> None:
        self._run, self._visits = run, visits
        self._retaken: set[str] = set()
        self._lost: set[int] = set()  # biases that are not tried again

    def measure(self, orders: Orders) -> None:
        """Record each visit under its key. A second one replaces it, and the first's file stays."""
        self._each({key: (key, *order) for key, order in orders.items()}, self._first)

    def look_back(self, orders: Orders) -> None:
        """An early bias may show as bad only beside the later ones."""
        result = analysis.result if (analysis := self._run.analyse()) else {}
        suspects = {
            f"{key}, second try": (key, number, setups, seen)
            for key, (number, setups) in orders.items()
            if key not in self._retaken and (seen := fault_at(result, self._visits.points[number]))
        }
        self._each(suspects, self._second)

    def _each(self, items: Mapping[str, tuple[Any, ...]], visit: Callable[..., Any]) -> None:
        """With pause, skip and redo. A visit records its own rows, and so returns none."""
        self._run.measure_each(items, lambda item: visit(*item))

    def _first(self, key: str, number: int, setups: Sequence[SpectrumSetup]) -> None:
        if number in self._lost:
            return
        try:
            seen = self._visit(key, number, setups)
        except BadPoint as error:
            seen = str(error)
        if seen:
            self._second(key, number, setups, seen)

    def _second(self, key: str, number: int, setups: Sequence[SpectrumSetup], seen: str) -> None:
        self._retaken.add(key)
        self._run.bias.off()
        title = f"The bias {self._visits.points[number].label} went wrong"
        text = f"{seen} The bias is off, so the probes can be set down again."
        if self._run.ask(Question(title, text, choices=_CHOICES)).choice != "again":
            self._give_up(number, seen)
            return
        self._run.note(f"{seen} It is measured again.", warning=True)
        try:
            seen = self._visit(key, number, setups)
        except BadPoint as error:
            # One bias may fail by itself. If two do, or none is sound yet, the bench is wrong.
            if self._lost or len(self._run.folder.keys(MAIN_TABLE)) < _LEAST_SOUND:
                raise
            seen = str(error)
        if seen:
            self._give_up(number, f"{seen} That was the second try.")

    def _give_up(self, number: int, seen: str) -> None:
        self._lost.add(number)
        self._run.bias.off()
        self._run.note(f"{seen} This measurement is left out.", warning=True)

    def _visit(self, key: str, number: int, setups: Sequence[SpectrumSetup]) -> str:
        """Returns what was seen wrong, if anything."""
        point, rows = self._visits.points[number], self._visits.spectra(number, setups)
        further = key not in self._run.folder.keys(MAIN_TABLE) and self._alone(number, rows)
        if further and (fault := fault_at(further, point)):
            self._run.record(key, rows, "rejected")  # or they would be pooled with sound ones
            return fault
        analysis = self._run.record(key, rows)
        return fault_at(analysis.result, point) if analysis else ""

    def _alone(self, number: int, rows: Data) -> Mapping[str, Any]:
        """The result without this bias's earlier rows, which could hide a fault; empty if none."""
        stored = self._run.folder.data(live=True)
        if not stored or (others := stored.column("bias") != number + 1).all():
            return {}
        before = replace(stored, columns={k: own[others] for k, own in stored.columns.items()})
        trial = replace(stored, columns=concatenate([rows, before]).columns)
        try:
            return analyse("flicker", trial.with_header({"ngspice": "false"})).result
        except InputError:
            return {}


def fault_at(result: Mapping[str, Any], point: BiasPoint) -> str:
    """What the analysis saw wrong at this bias; empty if nothing."""
    for bad in result.get("bad_biases", ()):
        volts = bad["supply_V"] or point.output_voltage
        if (
            abs(bad["current_A"] / point.current - 1) < _SAME_CURRENT
            and abs(volts / point.output_voltage - 1) < _SAME_VOLTAGE
        ):
            return f"At {point.label} {bad['seen']}."
    return ""
