"""Header keys from the lines above a table: `# key = value`, `Temperature: 27 °C`, `Ib = 1 µA`."""

import re

import numpy as np

from noisebench.formats.tables.cells import split_number
from noisebench.formats.tables.column_units import parse_unit, plain
from noisebench.formats.tables.headings import BIASES, find_biases, parse_heading, split_name

DEVICES = ("npn", "pnp", "nmos", "pmos", "diode", "rc-cell")
_NUMERIC: tuple[str, ...] = (
    *BIASES,
    "f_Hz",
    "temperature_K",
    "source_resistor_ohm",
    "sample_rate_Hz",
)
_NUMERIC += ("gain_V_per_A", "r_d_ohm", "c_d_F")
_WORDS = {"averages": "averages", "number of averages": "averages", "avg": "averages"}
_WORDS |= {"window": "window", "device": "device", "simulated": "simulated"}


def read_facts(line: str, separator: str, decimal_comma: bool, doubts: list[str]) -> dict[str, str]:
    """What one line says. `doubts` gains the lines that give a known quantity without its unit."""
    line = _unquoted(line.strip(), separator)
    if own := re.fullmatch(r"#\s*([^=]*?)\s*=\s*(.*)", line):
        key, value = own[1], _pointed(own[1], own[2], decimal_comma)
        # Our own keys end in their unit, and stay as they are.
        if re.fullmatch(r"[a-z][\w.-]*", key):
            settled = split_name(key)[1] and parse_heading(key).name not in _NUMERIC
            exact = key in _NUMERIC or key == "frequency_Hz" or key in _WORDS
            return {key: value} if settled or exact else _fact(key, value, doubts) or {key: value}
    text = plain(line.lstrip("#!%/* "))
    biases = {key: f"{value:.10g}" for key, value in find_biases(text)[0].items() if key in BIASES}
    cut = re.escape(separator) if separator.strip() else r"\t"
    pair = re.fullmatch(rf"(.+?)\s*(?:[=:]|{cut})(?:\s|{cut})*(.+)", text)
    if len(biases) > 1 or not pair:
        return biases
    value = re.sub(rf"(?:{cut})(?=\s*[^\d\s])", " ", pair[2])  # a unit in a cell of its own
    return _fact(pair[1], _pointed("averages", value, decimal_comma), doubts) or biases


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
    heading, number = parse_heading(key), split_number(value)
    if not number or "," in number[0]:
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
        return {}
    if not heading.unit:
        doubts.append(f'"{key} {value}" has no unit, and was not used. Give --set {name}=….')
        return {}
    return {name: f"{float(heading.unit.to_si(magnitude)):.10g}"}
