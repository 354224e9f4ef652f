"""What a heading such as `Ib (uA)`, `Freq [kHz]` or `S_ib @ Ib = 1 µA` says."""

import re
from dataclasses import dataclass, field, replace
from functools import lru_cache

from noisebench.core.devices import DEVICES
from noisebench.core.spellings import PREFIXES, Unit, parse_unit, plain

DENSITY_UNITS = ("V2_per_Hz", "A2_per_Hz")
BIASES = ("ib_A", "ic_A", "id_A", "i_A", "vgs_V", "vds_V", "vbe_V", "vce_V", "gm_S")
CURRENTS = tuple(dict.fromkeys(device.current for device in DEVICES.values()))  # of a 1/f law
VOLT_LEVEL = "level_V2"  # the mean square in each line of a spectrum
LEVELS = ("p_dBm_per_Hz", "p_dBm", VOLT_LEVEL)
# Each density over the square of its current, with that density and that current.
NORMALISED = {
    f"s_{current}_norm_per_Hz": (f"s_{current}_A2_per_Hz", f"{current}_A")
    for current in ("id", "ib", "ic", "i")
}
GATE_REFERRED, INPUT_REFERRED = "s_vg_V2_per_Hz", "s_vin_V2_per_Hz"
AT_FREQUENCY = r"(?:@|\bat\b) *(\d+(?:\.\d+)? *[kMG]?Hz)"  # as in "NF @ 200 MHz (dB)"
CHANNEL = r"(?i:(?:channel|chan|ch|kanal|input|trace)[ _]?(?:\d+|[a-h])|(?:c|in|ai)[ _]?\d+)"
TWO_SIDED = r"(?i)\b(two|2|double)[-_ ]?sided"

# Each column's other names, in lower case and without spaces. The first is matched by its stem.
_ALIASES = {
    "f_Hz": "freq frequency frequenz",
    "t_s": "time zeit",
    "ib_A": "ibase basecurrent",
    "ic_A": "icollector collectorcurrent",
    "ie_A": "emittercurrent",
    "id_A": "ids idrain draincurrent",
    "i_A": "current diodecurrent",
    "v_V": "voltage volt volts vout",
    "vbe_V": "baseemittervoltage",
    "vce_V": "collectoremittervoltage",
    "vgs_V": "gatesourcevoltage",
    "vds_V": "drainsourcevoltage",
    "nf_dB": "noisefigure nf50 noisefactor",
    "gain_dB": "insertiongain",
    "enr_dB": "excessnoiseratio",
    "s_v_V2_per_Hz": "svv en vn",
    "s_ib_A2_per_Hz": "",
    "s_ic_A2_per_Hz": "",
    "s_id_A2_per_Hz": "sids",
    "s_i_A2_per_Hz": "",
    GATE_REFERRED: "svgs",
    "s_id_norm_per_Hz": "sidid2 sidsids2 sidids2 siid2",
    "s_ib_norm_per_Hz": "sibib2",
    "s_ic_norm_per_Hz": "sicic2",
    "s_i_norm_per_Hz": "sii2",
    "gm_S": "transconductance",
    "gds_S": "outputconductance",
    "rbw_Hz": "resolutionbandwidth resbw",
    "enbw_Hz": "noisebandwidth",
    "impedance_ohm": "inputimpedance",
    "s_ea_V2_per_Hz": "",
    "s_ia_A2_per_Hz": "",
    "floor_A2_per_Hz": "noisefloor",
    "r_d_ohm": "",
    "c_d_F": "",
    "r_in_ohm": "",
    "c_in_F": "",
    "span_Hz": "",
    "temperature_K": "temp",
    "source_resistor_ohm": "sourceresistance rs rsource",
    "sample_rate_Hz": "samplingrate samplingfrequency fs",
}
_ANY_DENSITY = ("psd", "asd", "noise", "spectrum", "density", "noisedensity", "spectraldensity")
_SUFFIX = r"_((?:[VA]2|VA)_per_Hz|per_Hz|V_per_A|Hz|dB|ohm|[AVKFSs])$"
_NUMBER = r"[-+]?(?:\d+(?:[.,p]\d+)?|\.\d+)(?:[eE][-+]?\d+)?"
_BIAS = (
    r"(?i)(?<![a-z\d.])(?:(i_?[bcd]|v_?(?:gs|ds|be|ce)|g_?m|i)[ _]*[=:]?[ _]*)?"
    rf"({_NUMBER}) ?([fpnum]?)([avs]?)(?![a-z\d/^]|\.\d)"
)
# The A of "Channel A" is no ampere.
_LETTERED = (
    r"(?i)(.*[\W_])?(channel|chan|ch|kanal|canal|input|probe|trace|port|sample|device|dut|smu)"
    r"[\s_][a-z]"
)
_ONLY_A_UNIT = (
    r"(?i:\W*(milli|micro|nano)?(volt|amp|ampere|second|hertz)s?\W*)"
    r"|[(\[][munp]?[VA][)\]]|[mun][VA]"
)
_PLAINEST = {"V": "v_V", "A": "i_A", "s": "t_s", "Hz": "f_Hz"}
_AT_THE_INPUT = (
    r"inputref|referredto(the)?input|equivalentinput|^input(voltage)?noise|^sv(in|input|eq)$"
)
_WORKED_ON = r"(?i)^s_?[iv]\w* ?/ ?\(?[a-z]|^(log|lg|ln)(10)? ?[(\[]"  # as in "Sid/W"
_FACTOR = r"\d[eE][-+]?\d|10 ?\^|10-\d|[×*·]|\bx ?10"  # as in "S_ib × 1e20"


def split_name(name: str) -> tuple[str, str]:
    """`s_ib` and `A2_per_Hz`, from a name in the exchange format."""
    found = re.search(_SUFFIX, name)
    return (name[: found.start()], found[1]) if found else (name, "")


def split_unit(heading: str) -> tuple[str, str]:
    """`Input 1` and `mV`, from `Input 1 (mV)`."""
    found = re.fullmatch(r"(.*?)\s*[(\[]([^()]*(?:\([^()]*\))?)[)\]]", plain(heading[:200]))
    return (found[1], found[2]) if found else (heading, "")


def squeezed(text: str) -> str:
    return re.sub(r"[\W_]", "", text.lower())


_COLUMN_OF = {
    alias: column
    for column, aliases in _ALIASES.items()
    for alias in (squeezed(split_name(column)[0]), *aliases.split())
}


@dataclass(frozen=True)
class Heading:
    text: str
    name: str  # in the exchange format
    label: str = ""  # the text without its unit
    known: bool = False  # a quantity that analyses use, so its unit must be certain
    unit: Unit | None = None
    biases: dict[str, float] = field(default_factory=dict)  # a key "A" or "V" has no name yet

    @property
    def is_density(self) -> bool:
        if self.name in LEVELS or self.name in NORMALISED:
            return True
        return self.name.startswith("s_") and self.name.endswith(DENSITY_UNITS)


def parse_heading(text: str) -> Heading:
    text = text.strip()
    cleaned = re.sub(rf"{TWO_SIDED},?", "", plain(text)[:200]).replace("()", "").strip()
    biases, rest = find_biases(cleaned)
    rest = re.sub(r"[(\[]\W*[)\]]|@|\bat\b", " ", rest).strip(" ,;:_") if biases else cleaned
    return replace(_quantity(rest), text=text, biases=dict(biases))


def find_biases(text: str) -> tuple[list[tuple[str, float]], str]:
    """The biases that a heading, a note or a name states, and the text without them."""
    biases = []

    def take(found: re.Match[str]) -> str:
        label, number, prefix, base = found.groups("")
        name = _COLUMN_OF.get(squeezed(label), "")
        # Without a unit or a prefix, "ib03" is more likely the third file than three amperes.
        if not (base or (name and prefix)) or (name and base and name[-1] != base.upper()):
            return found[0]
        if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", number) or (base.upper() == "S" and not name):
            return found[0]
        value = Unit("", PREFIXES[prefix.lower()]).to_si(float(re.sub("[,pP]", ".", number)))
        biases.append((name or base.upper(), value))
        return " "

    return biases, re.sub(_BIAS, take, text)


@lru_cache(1024)  # each line above a table is tried, and the files of a batch are headed alike
def _quantity(text: str) -> Heading:
    if re.fullmatch(_LETTERED, text):
        return Heading(text, _snake(text), text)
    splits = _splits(re.sub(AT_FREQUENCY, "", text).strip())
    for label, unit_text in splits:
        if (unit := _unit_after(label, unit_text)) and (name := _known_name(label, unit)):
            return Heading(text, name, label, True, unit)
    if (unit := parse_unit(text)) and re.fullmatch(_ONLY_A_UNIT, text):
        return Heading(text, _PLAINEST[unit.suffix], "", True, unit)
    ours = re.fullmatch(r"[a-z]\w*", text, re.ASCII)  # in the exchange format already
    if ours and split_name(text)[1]:
        return Heading(text, text, text)
    stated = [(label, unit) for label, rest in splits if (unit := parse_unit(rest))]
    stated = [pair for pair in stated if not ours or pair[1].suffix == "dBm"]
    for label, unit in stated:
        if unit.suffix.startswith("dBm"):  # a spectrum only among the right neighbours
            return Heading(text, _snake(text), label, False, unit)
        if unit.suffix in DENSITY_UNITS and squeezed(label) not in ("floor", "noisefloor"):
            changed = re.search(f"{_WORKED_ON}|{_FACTOR}", label)
            scaled = changed or _COLUMN_OF.get(squeezed(label)) in NORMALISED
            return Heading(text, _any_density(unit), label, True, None if scaled else unit)
        if unit.suffix in DENSITY_UNITS:
            return Heading(text, f"floor_{unit.suffix}", label, False, unit)
    if doubtful := _without_unit(text, splits):
        return doubtful
    for label, unit in stated:
        if unit.suffix == "per_Hz":
            break
        if squeezed(label) not in ("", "x", "xaxis", "in"):
            return Heading(text, f"{_snake(label)}_{unit.suffix}", label, False, unit)
        if unit.suffix in ("Hz", "s"):
            return Heading(text, "f_Hz" if unit.suffix == "Hz" else "t_s", label, True, unit)
    return Heading(text, _snake(text), text)


def _unit_after(label: str, text: str) -> Unit | None:
    words = (label, "".join(label.split()[-1:]))
    is_conductance = any(_COLUMN_OF.get(squeezed(own), "").endswith("_S") for own in words)
    return parse_unit(text, "S" if is_conductance else "")


def _without_unit(text: str, splits: list[tuple[str, str]]) -> Heading | None:
    """A quantity that we know, with no unit or with one that does not settle it."""
    bracket = re.fullmatch(r"(.+?)\s*[(\[].*[)\]]", text)
    unit_like = (label for label, rest in splits if re.fullmatch(r"(?i)db\S*|\S*/\S*hz|mhz", rest))
    for label in (text, *(bracket.groups() if bracket else unit_like)):
        if squeezed(label) in _ANY_DENSITY:
            return Heading(text, "s_v_V2_per_Hz", label, True)
        if squeezed(label) in _COLUMN_OF:
            return Heading(text, _COLUMN_OF[squeezed(label)], label, True)
    return None


def _any_density(unit: Unit) -> str:
    return f"s_{'i' if unit.suffix.startswith('A') else 'v'}_{unit.suffix}"


def _splits(text: str) -> list[tuple[str, str]]:
    """Each way to cut a heading into a label and a unit, the longest unit first."""
    cuts = re.finditer(r"\s+in\s+|[\s_,/]+|(?=[(\[])", text)
    pairs = [("", text), *((text[: cut.start()], text[cut.end() :]) for cut in cuts)]
    return [(label, rest) for label, rest in pairs if _is_closed(label)]


def _is_closed(text: str) -> bool:
    return sum(map(text.count, "([")) == sum(map(text.count, ")]"))


def _known_name(label: str, unit: Unit) -> str | None:
    """The column that a label names, if the unit suits it."""
    # "Base current Ib" names it twice, and "S_ib(f)" says what it depends on.
    key = squeezed(label.replace("(f)", ""))
    words = [squeezed(word) for word in label.split()]
    twice = len(words) > 1 and _COLUMN_OF.get("".join(words[:-1])) == _COLUMN_OF.get(words[-1])
    name = _COLUMN_OF.get(words[-1] if twice and words[-1] in _COLUMN_OF else key, "")
    if name == "gain_dB" and unit.suffix == "V_per_A":
        return "gain_V_per_A"
    if label == "F" and unit.suffix == "dB":
        return "nf_dB"
    if name == "t_s" and unit.suffix == "K" and not label.islower():
        return "temperature_K"
    if unit.suffix == "per_Hz" and not name and not re.search(_FACTOR, label):
        names = (_COLUMN_OF.get(word, "") for word in words)
        generic = re.fullmatch(r"norm(ali[sz]ed)?(drain)?(current)?(psd|noise|si|sid)+", key)
        name = next((own for own in names if own in NORMALISED), "s_i_norm_per_Hz" * bool(generic))
    is_plain = not re.search(f"{_WORKED_ON}|{_FACTOR}", label)
    if unit.suffix == "V2_per_Hz" and is_plain:
        if key == "svfb":  # of the flat-band voltage: no voltage at the analyzer
            return "s_vfb_V2_per_Hz"
        if re.search(r"gate|^(sqrt)?(svg|vgs?(12|05|noise|psd)?$)", key) or "svg" in words:
            return GATE_REFERRED
        if re.search(_AT_THE_INPUT, key):
            return INPUT_REFERRED
    if unit.suffix in DENSITY_UNITS and is_plain:
        if key in _ANY_DENSITY:
            return _any_density(unit)
        named = [word for word in words if re.fullmatch("s?i[bcd]", word)]
        if len(named) == 1 and unit.suffix[0] == "A":  # "Ib noise", "PSD S_ic"
            return f"s_{named[0][-2:]}_{unit.suffix}"
    return name if name and split_name(name)[1] == unit.suffix else None


def _snake(text: str) -> str:
    if re.fullmatch(r"[a-z]\w*", text):
        return text
    return re.sub(r"\W+", "_", text.lower()).strip("_")
