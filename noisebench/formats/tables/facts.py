"""Header keys from the lines above a table: `# key = value`, `Temperature: 27 °C`, `Ib = 1 µA`."""

import re

import numpy as np

from noisebench.formats.tables.cells import split_number
from noisebench.formats.tables.column_units import parse_unit, plain
from noisebench.formats.tables.headings import BIASES, list_biases, parse_heading, split_name

DEVICES = ("npn", "pnp", "nmos", "pmos", "diode", "rc-cell")
_NUMERIC: tuple[str, ...] = (
    *BIASES,
    "f_Hz",
    "temperature_K",
    "source_resistor_ohm",
    "sample_rate_Hz",
)
_NUMERIC += ("gain_V_per_A", "r_d_ohm", "c_d_F", "gds_S", "rbw_Hz", "enbw_Hz", "impedance_ohm")
_WORDS = {"averages": "averages", "number of averages": "averages", "avg": "averages"}
_WORDS |= {"window": "window", "device": "device", "simulated": "simulated"}
_OF_THE_DEVICE = r"(?i)^(chuck|device|dut|sample|wafer)[ _]?(?=temp)"
_OWN_KEY = r"#\s*([a-z][\w.-]*)\s*=\s*(.*)"
_NEXT_CLAUSE = r"[,;\t|][\s,;]*(?=[A-Za-z][^=:,;\t|]*[=:])"
_LISTED = r"\d ?[fpnum]?[AV]\s*(to|and|\.\.+|[-–,;])\s*[\d.]"


def read_facts(line: str, separator: str, decimal_comma: bool, doubts: list[str]) -> dict[str, str]:
    """What one line says. `doubts` gains the lines that give a known quantity without its unit."""
    return dict(list_facts(line, separator, decimal_comma, doubts))


def is_own_key(line: str, separator: str) -> bool:
    """Whether it is a line of the exchange format, which is taken at its word."""
    own = re.fullmatch(_OWN_KEY, _unquoted(line.strip(), separator))
    return bool(own and (split_name(own[1])[1] or not parse_heading(own[1]).known))


def list_facts(
    line: str, separator: str, decimal_comma: bool, doubts: list[str]
) -> list[tuple[str, str]]:
    """As `read_facts`, but a key that is given twice is listed twice."""
    line = _unquoted(line.strip(), separator)
    if (own := re.fullmatch(_OWN_KEY, line)) and not _is_several(own[1], own[2]):
        key, value = own[1], _pointed(own[1], own[2], decimal_comma)
        # Our own keys end in their unit, and stay as they are.
        settled = split_name(key)[1] and parse_heading(key).name not in _NUMERIC
        exact = key in _NUMERIC or key == "frequency_Hz" or key in _WORDS
        found = {} if settled or exact else _fact(key, value, doubts)
        return list(found.items()) or [(key, value)]
    text = plain(line.lstrip("#!%/* ")).strip("; ")
    if decimal_comma:
        text = re.sub(r"(?<=\d),(?=\d)", ".", text)
    first, *others = re.split(_NEXT_CLAUSE, text)
    facts = _clause(first, separator, decimal_comma, doubts)
    for clause in others:
        # After "Noise source: 346B", a temperature need not be the device's.
        facts += _clause(clause, separator, decimal_comma, doubts) if facts else _biases(clause)
    return facts


def _is_several(key: str, value: str) -> bool:
    """As in `# ib = 1 uA, ic = 0.1 mA`."""
    return parse_heading(key).known and bool(re.search(_NEXT_CLAUSE, value))


def _clause(
    text: str, separator: str, decimal_comma: bool, doubts: list[str]
) -> list[tuple[str, str]]:
    biases = _biases(text)
    cut = re.escape(separator) if separator.strip() else r"\t"
    pair = re.fullmatch(rf"(.+?)\s*(?:[=:]|{cut})(?:\s|{cut})*(.+)", text.strip("; "))
    if len(biases) > 1 or not pair:
        return biases
    value = re.sub(rf"(?:{cut})(?=\s*[^\d\s])", " ", pair[2])  # a unit in a cell of its own
    fact = _fact(pair[1], _pointed("averages", value, decimal_comma), [] if biases else doubts)
    return list(fact.items()) or biases


def _biases(text: str) -> list[tuple[str, str]]:
    """In `Ib = 1 µA to 10 µA`, both are values of I_b."""
    named: list[tuple[str, str]] = []
    for key, value in list_biases(text)[0]:
        if named and named[-1][0].endswith(f"_{key}") and re.search(_LISTED, text):
            key = named[-1][0]
        if key in BIASES:
            named.append((key, f"{value:.10g}"))
    return named


def _unquoted(line: str, separator: str) -> str:
    """A spreadsheet pads each line to the table's width, and may quote it."""
    if line.startswith('"'):
        line = line.replace('""', "\0").replace('"', "").replace("\0", '"')
        line = re.sub(rf'(?:{re.escape(separator)}"?)+$', "", line)
    return line.rstrip(separator + " \t")


def _pointed(key: str, value: str, decimal_comma: bool) -> str:
    numeric = split_name(key)[1] or key.endswith("_m") or key == "averages"
    if not (numeric and re.fullmatch(r"[-+]?\d+,\d+([eE][-+]?\d+)?[^\d,]*", value)):
        return value
    grouped = re.match(r"[-+]?[1-9]\d{0,2},\d{3}(?![\deE])", value)
    return value if grouped and not decimal_comma else value.replace(",", ".")


def _fact(key: str, value: str, doubts: list[str]) -> dict[str, str]:
    word = _WORDS.get(key.lower().strip())
    if word == "device" and value.lower() not in DEVICES:
        return {"name": value}
    if word:
        return {word: value.lower()} if word != "averages" or split_number(value) else {}
    heading, number = parse_heading(re.sub(_OF_THE_DEVICE, "", key)), split_number(value)
    if not number:
        return {}
    if number[1]:
        heading = (
            parse_heading(f"{heading.label} ({number[1]})")
            if parse_unit(number[1])
            else parse_heading(heading.label)
        )
    if heading.name not in _NUMERIC:
        return {}
    name = "frequency_Hz" if heading.name == "f_Hz" else heading.name
    try:
        magnitude = np.array(float(number[0]))
    except ValueError:
        doubts.append(f'"{key} {value}" reads two ways, and was not used. Give --set {name}=….')
        return {}
    if not heading.unit:
        doubts.append(f'"{key} {value}" has no unit, and was not used. Give --set {name}=….')
        return {}
    return {name: f"{float(heading.unit.to_si(magnitude)):.10g}"}
