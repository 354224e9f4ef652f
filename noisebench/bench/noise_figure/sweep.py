"""One band's sweep over the biases. A bad point is repeated, and a dead device ends the run."""

import math
from collections import Counter
from typing import Any

import numpy as np

from noisebench.analysis.noise_figure.options import Options
from noisebench.analysis.noise_figure.readings import FAULTS
from noisebench.bench.noise_figure.receiver import Bias, Receiver
from noisebench.bench.running.run import Run
from noisebench.core.arrays import Floats
from noisebench.core.data import Data
from noisebench.core.errors import NoisebenchError
from noisebench.core.notices import Notice
from noisebench.core.options import read_options
from noisebench.core.view import Analysis
from noisebench.core.words.noise_figure import REASONS
from noisebench.drivers.questions import Choice, Question
from noisebench.store.journal import MAIN_TABLE

_AGAIN, _END = Choice("again", "Measure it again"), Choice("end", "End the run", "e")
_LEAVE = Choice("leave", "Leave it out", "x")
_DEAD = ("base-open", "collector-open", "at-limit", "beta-out-of-range")
_MOST_DEAD = 2
_FAIR_GAIN_DB = 10.0


def widen_drift(run: Run, seen_db: float) -> None:
    """The largest change that any check saw over the sweep goes into every point's σ."""
    if data := run.folder.data(live=True):
        before = read_options(Options, data.header, data.source).through_after_dB
        run.adjust({"through_after_dB": f"{max(abs(seen_db), before):.4f}"})


def _is_at(point: dict[str, Any], ib: float, vce: float) -> bool:
    return bool(abs(point["ib_A"] / ib - 1) + abs(point["vce_V"] / vce - 1) < 1e-6)


class Sweep:
    def __init__(self, run: Run, receiver: Receiver) -> None:
        self._run, self._receiver, self._biases = run, receiver, receiver.biases
        self._repeats: Counter[str] = Counter()
        self._left_out: set[str] = set()

    def carry_out(self, limit_db: float) -> None:
        if earlier := [key for key in self._run.folder.keys(MAIN_TABLE) if key in self._biases]:
            self._confirm(earlier, limit_db)
        review = self._review if self._run.policy.binding else None
        self._run.measure_each(self._biases, self._measure, review=review)

    def _confirm(self, earlier: list[str], limit_db: float) -> None:
        """Points from before a resume stay only if one of them reads the same again.

        That is the last with a fair gain, as a drift is largest there.
        """
        stored = {key: self._stored(self._biases[key]) for key in reversed(earlier)}
        gains = {key: np.nan_to_num(rows[1].min(), nan=-np.inf) for key, rows in stored.items()}
        key = max(stored, key=lambda key: min(gains[key], _FAIR_GAIN_DB))
        again = self._measure(self._biases[key])
        change = np.abs([again.column("nf_dB"), again.column("gain_dB")] - stored[key])
        values = {"key": key, "points": len(earlier), "change_dB": change.max()}
        if change.max() <= limit_db:
            widen_drift(self._run, change[0].max())
            self._run.note(Notice("nf-points-confirmed", **values))
        else:
            self._run.folder.drop_points(MAIN_TABLE, earlier)
            self._run.note(Notice("nf-points-measured-anew", **values), warning=True)

    def _stored(self, bias: Bias) -> Floats:
        """Its noise figures, and its gains, over the band."""
        data = self._run.folder.table(MAIN_TABLE)
        assert data is not None
        at = np.abs([data.column("ib_A"), data.per_row("vce_V")]).T
        rows = np.isclose(at, bias, atol=0).all(axis=1)
        columns = (data.column(name)[rows] for name in ("f_Hz", "nf_dB", "gain_dB"))
        read = {round(f): figures for f, *figures in zip(*columns, strict=True)}
        frequencies = self._receiver.band.frequencies
        return np.transpose([read.get(round(f), [math.nan] * 2) for f in frequencies])

    def _measure(self, bias: Bias) -> Data:
        return self._receiver.measure(*bias)

    def _review(self, analysis: Analysis) -> None:
        """A later point may show an earlier one to be bad, so all are looked at each time."""
        while True:
            found = self._reasons(analysis.result["points"])
            self._require_life(found)
            bad = (key for key, why in found.items() if why in FAULTS)
            key = next((key for key in bad if key not in self._left_out), None)
            if key is None:
                return
            if self._wanted_again(key, found[key] or ""):
                self._repeats[key] += 1
                analysis = self._run.measure_one(key, self._biases[key], self._measure) or analysis
            else:
                self._left_out.add(key)

    def _reasons(self, points: list[dict[str, Any]]) -> dict[str, str | None]:
        """Why each stored bias is left out at one of the band's frequencies, or None."""
        found: dict[str, str | None] = {}
        stored = [key for key in self._run.folder.keys(MAIN_TABLE) if key in self._biases]
        for frequency in self._receiver.band.frequencies:
            keys = list(stored)  # a bias that is read several times has its points in this order
            for point in (p for p in points if math.isclose(p["f_Hz"], frequency, rel_tol=1e-6)):
                if key := next((key for key in keys if _is_at(point, *self._biases[key])), None):
                    keys.remove(key)
                    if found.get(key) not in FAULTS:
                        found[key] = point["reason_code"]
        return found

    def _require_life(self, found: dict[str, str | None]) -> None:
        """A junction must not be held in reverse, or a short fed, through a whole sweep."""
        if len(found) < _MOST_DEAD or any(why not in _DEAD for why in found.values()):
            return
        lowest = min(ib for ib, _ in self._biases.values())
        reason = next(iter(found.values())) or ""
        if reason == "at-limit" and all(self._biases[key][0] > lowest for key in found):
            return  # the lower currents, still to come, may be within the limits
        raise NoisebenchError(Notice("nf-dead-device", biases=len(found), reason=reason))

    def _wanted_again(self, key: str, reason: str) -> bool:
        self._run.bias.off()
        repeated, (why, remedy) = bool(self._repeats[key]), REASONS[reason]
        title = f"The point at {key} is {'bad again' if repeated else 'bad'}: {why}"
        choices = (_LEAVE, _AGAIN, _END) if repeated else (_AGAIN, _LEAVE, _END)
        text = f"The bias is off. {remedy}"
        choice = self._run.ask(
            Question(title, text, choices=choices, unattended=choices[0].name)
        ).choice
        if choice == _END.name:
            raise NoisebenchError(f"{title}. {remedy}")
        if choice == _AGAIN.name:
            ib, vce = self._biases[key]
            self._run.note(Notice("nf-measured-again", ib_A=ib, vce_V=vce, reason=reason))
        return choice == _AGAIN.name
