"""The operator lays the model over the spectra, and may change the band, biases, KF and AF."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from noisebench.bench.running.run import Run
from noisebench.core.data import Data
from noisebench.core.errors import InputError
from noisebench.core.quantities import parse_quantities
from noisebench.core.units import format_quantity
from noisebench.core.windows import FIRST_BIN
from noisebench.core.words import say
from noisebench.drivers.questions import Answer, Choice, Field, Question

_KEYS = ("f_min_Hz", "f_max_Hz", "drop", "kf", "af")
_CARD_MISSES = ("card-misses-gummel", "card-misses-transfer")
_SAME_CURRENT = 0.01
_KF_STEP = 1.05
_AF_STEP = 0.02
_CHOICES = (
    Choice("accept", "Accept"),
    Choice("band", "Band", "b"),
    Choice("drop", "Drop", "d"),
    Choice("kf up", "KF+", "+"),
    Choice("kf down", "KF−", "-"),
    Choice("af up", "AF+", "]"),
    Choice("af down", "AF−", "["),
    Choice("type", "Type", "t"),
    Choice("reset", "Reset", "x"),
)
_WITHOUT_LAW = tuple(c for c in _CHOICES if c.name in ("accept", "band", "drop", "reset"))
_APPLY = (Choice("apply", "Apply"), Choice("back", "Back", "b"))

Changes = dict[str, str]


def review(run: Run) -> None:
    analysis, refusal = run.analyse(), ""
    if analysis and (curves := next((p for p in analysis.plots if p.role == "dc-curves"), None)):
        run.show(curves)
        misses = [say(notice) for notice in analysis.notices if notice.code in _CARD_MISSES]
        text = " ".join(misses) or "Your card follows the measured DC curves at the biases."
        run.ask(Question("The card's DC curves", text))
    while analysis and (data := run.folder.data(live=True)):
        if overlay := next((p for p in analysis.plots if p.role == "verification"), None):
            run.show(overlay)
        question = Question(
            "Does the model follow the spectra?",
            _summary(analysis.result, data.header),
            choices=_WITHOUT_LAW if "undetermined" in analysis.result else _CHOICES,
            error=refusal,
        )
        if (choice := run.ask(question).choice) == "accept":
            if analysis.result.get("kit"):
                run.adjust({"card_out": "{run}/kit"})
            return
        try:
            if changes := _changes(run, choice, analysis.result, data):
                analysis = run.adjust(changes, strict=True)
            refusal = ""
        except InputError as error:
            refusal = str(error)


def _summary(result: Mapping[str, Any], header: Mapping[str, str]) -> str:
    kf, af = (format_quantity(result.get(key), digits=4) for key in ("card_kf", "card_af"))
    how = "as fitted" if result.get("card_kf") == result.get("kf") else "as fitted at EF = 1"
    parts = [f"KF {kf}, AF {af}, {'set by hand' if result.get('set_by_operator') else how}"]
    if "undetermined" in result:
        parts = [_before_and_after(result)]
    if header.get("f_max_Hz"):
        low, high = (format_quantity(float(header[key]), "Hz") for key in _KEYS[:2])
        parts.append(f"{low} to {high}")
    if header.get("drop"):
        parts.append("without " + ", ".join(format_quantity(i, "A") for i in _dropped(header)))
    return "; ".join(parts)


def _before_and_after(result: Mapping[str, Any]) -> str:
    if result["parameters"] is None:
        return "The kit is not fitted: see the warnings for why"
    errors = [(bias["kit_error_dB"], bias["ngspice_error_dB"]) for bias in result["biases"]]
    if any(None in pair for pair in errors):
        return "The fitted kit is not verified: see the warnings for why"
    before, after = np.abs(errors).max(axis=0)
    return f"The kit was up to {before:.1f} dB off, and as fitted is within {after:.1f} dB"


def _changes(run: Run, choice: str, result: Mapping[str, Any], data: Data) -> Changes:
    if choice == "reset":
        return {key: "" for key in _KEYS if data.header.get(key)}
    if choice == "band":
        return _ask_band(run, data)
    if choice == "drop":
        return _ask_drop(run, data)
    kf, af = result.get("card_kf"), result.get("card_af")
    if not (kf and af and math.isfinite(kf * af)):
        raise InputError("There is no card to change: see the warnings for why.")
    if choice == "type":
        fields = (Field("kf", "KF", "", f"{kf:.4g}"), Field("af", "AF", "", f"{af:.4g}"))
        answer = run.ask(Question("Type the card's values", fields=fields, choices=_APPLY))
        if answer.choice == "back":
            return {}
        kf, af = answer.number("kf"), answer.number("af")
    elif choice in ("kf up", "kf down"):
        kf *= _KF_STEP if choice == "kf up" else 1 / _KF_STEP
    else:
        # AF turns the model about the middle of the data, not about 1 A or 1 Hz.
        step = _AF_STEP if choice == "af up" else -_AF_STEP
        by_frequency = result["model"] == "nlev2"
        pivot = 1 / result["level_frequency_Hz"] if by_frequency else result["level_current_A"]
        kf, af = kf / pivot**step, af + step
    return {"kf": f"{kf:.6g}", "af": f"{af:.6g}"}


def _ask_band(run: Run, data: Data) -> Changes:
    frequency = data.column("f_Hz")
    lowest = FIRST_BIN * frequency[frequency > 0].min()
    whole = {"f_min_Hz": lowest, "f_max_Hz": frequency.max()}
    fields = tuple(
        Field(key, label, "Hz", format_quantity(float(data.header.get(key) or whole[key]), "Hz"))
        for key, label in zip(whole, ("From", "To"), strict=True)
    )
    answer = run.ask(Question("Fit which band?", fields=fields, choices=_APPLY))
    return {key: f"{answer.number(key):.6g}" for key in whole} if answer.choice == "apply" else {}


def _ask_drop(run: Run, data: Data) -> Changes:
    """By number, which is quicker to type than a current."""
    distinct: list[float] = []  # the analysis drops a current at every drain voltage
    for current in np.unique(abs(data.column(run.profile.device.kind.current))):
        if not distinct or current > distinct[-1] * (1 + _SAME_CURRENT):
            distinct.append(float(current))
    currents = dict(enumerate(distinct, 1))

    def chosen(answer: Answer) -> list[str]:
        words = answer.texts.get("drop", "").replace(",", " ").split()
        for word in words:
            if not (word.isdecimal() and int(word) in currents):
                raise InputError(f'"{word}" is not the number of a bias. Type, say, "1, 6".')
        return [f"{currents[int(word)]:.6g}" for word in words]

    def validate(answer: Answer) -> None:
        if answer.choice == "apply":
            chosen(answer)

    dropped = _dropped(data.header)
    before = [
        n for n, i in currents.items() if any(math.isclose(i, d, rel_tol=1e-4) for d in dropped)
    ]
    question = Question(
        "Leave out which biases?",
        "   ".join(f"{n}: {format_quantity(current, 'A')}" for n, current in currents.items()),
        fields=(Field("drop", "Numbers", default=", ".join(map(str, before))),),
        choices=_APPLY,
        validate=validate,
    )
    answer = run.ask(question)
    return {"drop": ",".join(chosen(answer))} if answer.choice == "apply" else {}


def _dropped(header: Mapping[str, str]) -> list[float]:
    return parse_quantities(header["drop"], "A") if header.get("drop") else []
