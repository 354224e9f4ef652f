"""What the notes of a file state: `# key = value`, `Temperature: 27 °C`, `Ib = 1 µA, Ic = 0.1 mA`.

A clause that is only a name and its value is a fact. One with other words, such as `Compliance:
Ic = 10 mA`, is prose: it may suggest a setting, and never decides.
"""

import math
import re
from collections.abc import Container, Iterable, Sequence
from dataclasses import dataclass, replace

from noisebench.core.devices import DEVICES
from noisebench.core.errors import InputError
from noisebench.core.notices import Notice
from noisebench.core.quantities import parse_quantity
from noisebench.core.spellings import in_unit, parse_unit, plain
from noisebench.core.units import unit_of
from noisebench.formats.source import Source
from noisebench.formats.tables.cells import EITHER, number, split_number
from noisebench.formats.tables.headings import (
    BIASES,
    TWO_SIDED,
    find_biases,
    parse_heading,
    split_name,
)
from noisebench.formats.text import excerpt

_NUMERIC = (
    *(*BIASES, "f_Hz", "temperature_K", "source_resistor_ohm", "sample_rate_Hz", "gain_V_per_A"),
    *("r_d_ohm", "c_d_F", "gds_S", "rbw_Hz", "enbw_Hz", "impedance_ohm"),
)
_WORDS = {key: key for key in ("averages", "window", "device", "simulated", "detector")}
_WORDS |= {"number of averages": "averages", "avg": "averages", "trace mode": "trace_mode"}
# Besides the keys that end in a unit. Any other is a remark, and may be repeated.
_DECISIVE = (
    *(*_WORDS.values(), "voltage_gain", "enbw_factor", "log_averaged", "beta", "ideality"),
    *("gummel", "amplifier", "transfer", "impedance"),
)
OWN_KEY = re.compile(r'\s*"?#\s*([a-z][\w.-]*)\s*=\s*(.*)')
_NEXT_CLAUSE = r"[,;\t|][\s,;]*(?=[A-Za-z][^=:,;\t|]*[=:])|(?<=[\dAVKC]) +(?=\w+ ?=)"
_LABEL = r"(?i)\b(and|at|dc|bias|conditions?|operating|point( \d+)?)\b|[\W_]"
_LIMITS = r"(?i)\D*\b(limits?|ratings?|compliances?|ranges?)\b(\D*:)?\W*"  # the title of a list
_TEMPERATURE = (
    r"(?:(?P<named>\b(?i:T|Ta|Tj|temp\w*))\W{0,3})?(?<![\w.,-])(?P<value>-?\d+(?:\.\d+)?) ?"
    r"(?P<unit>(?:°|(?i:deg) ?)C|(?(named)[CK]|(?!)))\b"
)
_OF_THE_DEVICE = r"(?i)^(chuck|device|dut|sample|wafer)[ _]?(?=temp)"


@dataclass(frozen=True)
class Fact:
    key: str
    value: str
    line: int = 0
    prose: str = ""  # the words that it stands in, if it is only a suggestion

    def agrees(self, other: "Fact") -> bool:
        """A value that was set agrees with the same one read back, and 27 °C with 300 K."""
        unit = unit_of(self.key)
        try:
            first, second = (abs(parse_quantity(own.value, unit)) for own in (self, other))
        except InputError:
            return self.value.lower() == other.value.lower()
        return math.isclose(first, second, rel_tol=0.004 if unit == "K" else 0.02)


def read_notes(
    notes: Iterable[tuple[int, str]], separator: str = ",", decimal_comma: bool = False
) -> list[Fact]:
    """Of lines, each with its index."""
    facts, listed = [], -1
    for index, text in notes:
        text = _unquoted(text.strip()[:1000], separator)
        own = OWN_KEY.match(text)
        found = stated(own[1], own[2], decimal_comma) if own else []
        found = found or _clauses(text, separator, decimal_comma)
        is_item = index == listed and len(found) == 1 and not own
        if is_item or re.fullmatch(_LIMITS, text[:200]):
            listed = index + 1
        for fact in found:
            prose = excerpt(text, 80) if fact.prose or is_item else ""
            facts.append(replace(fact, line=index + 1, prose=prose))
    return facts


def is_decisive(key: str) -> bool:
    return key in _DECISIVE or bool(unit_of(key))


def settle(facts: Iterable[Fact], source: Source) -> dict[str, Fact]:
    """One for each key. A fact that is given twice, with two values, is not picked."""
    settled: dict[str, Fact] = {}
    for new in (fact for fact in facts if not fact.prose):
        old = settled.get(new.key, new)
        if is_decisive(new.key) and not old.agrees(new) and not source.settles(new.key):
            values = {"first": old.value.replace(" ", ""), "second": new.value}
            raise source.refusal("fact-twice", key=new.key, line=new.line, above=old.line, **values)
        settled[new.key] = new
    return settled


def suggestions(facts: Sequence[Fact], source: Source, known: Container[str]) -> list[Notice]:
    """For each quantity that the file gives only in prose."""
    unused = {own.key: own for own in facts if own.prose and own.key not in source.given}
    return [
        source.notice("fact-not-used", key=key, value=own.value, line=own.line, prose=own.prose)
        for key, own in unused.items()
        if key not in known
    ]


def stated(key: str, value: str, decimal_comma: bool = False) -> list[Fact]:
    """A key of the exchange format, which is taken at its word."""
    heading = parse_heading(key)
    if heading.known and re.search(_NEXT_CLAUSE, value):  # as in "# ib = 1 uA, ic = 0.1 mA"
        return []
    if split_name(key)[1] or key.endswith("_m") or key == "averages":
        value = _pointed(value, decimal_comma)
    is_ours = key in (*_NUMERIC, *_WORDS, "frequency_Hz")
    is_ours |= bool(split_name(key)[1]) and heading.name not in _NUMERIC
    return ([] if is_ours else _pair(key, _pointed(value, decimal_comma))) or [Fact(key, value)]


def _clauses(line: str, separator: str, decimal_comma: bool) -> list[Fact]:
    text = plain(line.lstrip("#!%/* ")).strip(",;|\t ")
    text = re.sub(r"(?<=\d),(?=\d)", ".", text) if decimal_comma else text
    cut = re.escape(separator) if separator.strip() else r"\t"
    facts: list[Fact] = []
    in_prose = False
    for place, clause in enumerate(re.split(_NEXT_CLAUSE, text)):
        biases, rest = find_biases(clause)
        found = [Fact(key, f"{value:.12g}") for key, value in biases if key in BIASES]
        if len(found) < len(biases) or re.sub(_LABEL, "", rest):
            pair = re.fullmatch(rf"(.+?)\s*(?:[=:]|{cut})(?:\s|{cut})*(.+)", clause.strip("; "))
            named = []
            # After "Noise source: 346B", a temperature need not be the device's.
            if pair and (facts or not place):
                value = re.sub(rf"(?:{cut})(?=\s*[^\d\s])", " ", pair[2])  # a unit in its own cell
                named = _pair(pair[1], _pointed(value, decimal_comma))
            if found and not any(own.key in BIASES and not own.prose for own in named):
                in_prose = True
            else:
                found = named
                in_prose |= not pair or bool(re.fullmatch(_LIMITS, clause))
        facts += [replace(own, prose=clause) if in_prose else own for own in found]
    if re.search(TWO_SIDED, text):
        facts.append(Fact("two_sided", "true", prose=text))
    if "temperature_K" not in (fact.key for fact in facts):
        for told in re.finditer(_TEMPERATURE, text):
            offered = _pair("temperature", f"{told['value']} {told['unit']}")
            facts += [replace(fact, prose=text) for fact in offered]
    return facts


def _pair(key: str, value: str) -> list[Fact]:
    word, digits = _WORDS.get(key.lower().strip()), split_number(value)
    if word == "device" and value.lower() not in (*DEVICES, "rc-cell"):
        return [Fact("name", value)]
    if word and (digits or word != "averages"):
        return [Fact(word, value.lower())]
    heading = parse_heading(re.sub(_OF_THE_DEVICE, "", key))
    if not digits:
        return []
    if parse_unit(digits[1]) and (heading.unit or "(" not in key.replace("[", "(")):  # "Ic (max)"
        heading = parse_heading(f"{heading.label} ({digits[1]})")
    if heading.name not in _NUMERIC:
        return []
    name = "frequency_Hz" if heading.name == "f_Hz" else heading.name
    unit = heading.unit and (in_unit(digits[1], heading.unit.suffix) if digits[1] else heading.unit)
    if not unit or "," in digits[0] or math.isnan(magnitude := number(digits[0])):
        return [Fact(name, "…", prose=value)]
    return [Fact(name, f"{unit.to_si(magnitude):.12g}")]


def _unquoted(line: str, separator: str) -> str:
    """A spreadsheet pads each line to the table's width, and may quote it."""
    if line.startswith('"'):
        line = line.replace('""', "\0").replace('"', "").replace("\0", '"')
        line = re.sub(rf'(?:{re.escape(separator)}"?)+$', "", line)
    return line.rstrip(separator + " \t")


def _pointed(value: str, decimal_comma: bool) -> str:
    found = re.fullmatch(r"([-+]?\d+,\d+(?:[eE][-+]?\d+)?)[^\d,]*", value)
    is_decimal = found and (decimal_comma or not EITHER.fullmatch(found[1]))
    return value.replace(",", ".") if is_decimal else value
