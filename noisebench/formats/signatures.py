"""The formats, each known by its content. A reader is imported only when its format is met."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path

from noisebench.core.data import Data
from noisebench.formats.foreign import refuse_text
from noisebench.formats.text import decode

TOUCHSTONE_SUFFIX = r"(?i)\.(s\d+p|ts)"
_HEAD = 60_000  # characters in which a format must show itself
_TERMINAL = r"\b(?:base|collector|emitter|gate|drain|source|bulk|anode|cathode) ?[IV]\b"
_CHANNEL = r"(?:channel|kanal|canal|canale|voie|kanaal|kanał|канал|通道|チャンネル|채널) ?[A-H]\b"


@dataclass(frozen=True)
class Format:
    signature: str
    reader: str  # module:function, under noisebench.formats
    takes: str = "lines"  # the reader's arguments
    name: str = ""  # as fits show it

    def read(self, **offered: object) -> Data:
        if self.takes == "lines":
            text, source, overrides = (offered[key] for key in ("text", "source", "overrides"))
            lines = import_module("noisebench.formats.exports.lines").Lines
            offered["lines"] = lines(source, str(text).split("\n"), overrides)
        module, function = self.reader.split(":")
        reader = getattr(import_module(f"noisebench.formats.{module}"), function)
        data: Data = reader(*(offered[name] for name in self.takes.split()))
        return data.with_origins({"format": self.name}) if self.name else data


_BYTES = "raw source overrides"
# Matched at the first byte.
_BINARY = (
    Format(r"B\0\0\x0a", "instruments.sdf:parse_sdf", "raw source"),
    Format(r"\x93NUMPY|PK\x03\x04.{0,292}\.npy", "arrays:parse_arrays", _BYTES),
    Format(r"TDSm", "exports.tdms:read_tdms", _BYTES, "LabVIEW TDMS file"),
    Format(
        r"(\xff\xfe|\xfe\xff\0|\xef\xbb\xbf)?\s*T\0?i\0?t\0?l\0?e\0?:"
        r".{0,4000}?[\r\n]\0?P\0?l\0?o\0?t\0?n\0?a\0?m\0?e\0?:",
        "spice.raw:read_raw",
        _BYTES,
        "SPICE raw file",
    ),
)
TOUCHSTONE = Format(
    r"(?im)^[ \t]*(#(?=.*\b(ma|db|ri|r)\b)([ \t]*\b([kmg]?hz|[syzhg]|ma|db|ri|r[ \t]+[\d.]+)\b){3,}"
    r"[ \t]*(!.*)?$|\[Number of Ports\])",
    "touchstone.reader:read_touchstone",
    "path overrides",
)
CLARIUS = Format(
    r"(?im)^(?![ \t]*[#!%]|.*[=:])"
    rf"(?=.*{_TERMINAL}.*({_TERMINAL}|\btime\b)|.*\btime\b.*{_TERMINAL})"
    r'.*\n[\s",;|]*([-+.\d(\[]|#REF|[munpµ]?[AVs]\b)',
    "exports.clarius:read_clarius",
    name="Clarius export",
)
# Sought in the head of the text, in this order.
_TEXT = (
    Format(r"(?m)^[ \t]*BEGIN_HEADER\b", "iccap.mdm:parse_mdm", "text source overrides"),
    Format(r"(?i)\[Filetype\W+ENR\W*\]", "instruments.enr:parse_enr", "text source"),
    TOUCHSTONE,
    Format(
        r'(?m)^"?(SetupTitle|PrimitiveTest|TestParameter|DataName)"? *[,;\t|]',
        "exports.b1500:read_b1500",
        name="B1500 EasyEXPERT export",
    ),
    Format(
        r'(?m)^"?Setup title"? *[,;\t](?s:.*)^"?(Channel\.|Test date)',
        "exports.b1500:read_b1500_sheet",
        name="B1500 EasyEXPERT export",
    ),
    Format(r'(?m)^"?\*\*\*End_of_Header', "exports.lvm:read_lvm", name="LabVIEW .lvm file"),
    Format(r'(?m)^"?(BEGIN CH\d+_DATA|! ?CSV A\.\d)', "exports.pna:read_pna", name="PNA export"),
    Format(
        r'(?im)^"?(y-Unit|Y[ -]Axis Units?)"?[,;\t|](?s:.*)^"?(Values\b|(Trace )?Data\W*$)'
        r'|^"?Trace Data\W*\n[-+\d."]|^Type;.*\nVersion;(?s:.*)^Values;',
        "exports.analyzer_traces:read_analyzer_trace",
        name="analyzer's trace",
    ),
    Format(
        r'(?m)^"?# *(SR785 Measurement(?s:.*)^"?# *Unit:|\[Freq\(Hz\) Display)',
        "exports.sr785:read_sr785",
        name="SR785 script output",
    ),
    Format(r'(?m)^"?% *Moku:', "exports.scopes:read_moku", name="Moku export"),
    Format(r'(?m)^"?# *Digilent WaveF', "exports.scopes:read_waveforms", name="WaveForms export"),
    Format(
        rf'(?im)^(?![ \t]*[#!%]).*{_CHANNEL}.*\n\s*"?\(\w+\)',
        "exports.scopes:read_picoscope",
        name="PicoScope export",
    ),
    CLARIUS,
)
_SDF_ASCII = Format("", "instruments.sdf_ascii:read_export", "path overrides")
_TABLE = Format("", "tables.table:parse_table", "text source overrides")


def is_workbook(raw: bytes) -> bool:
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        return any(f"{name}\0".encode("utf-16-le") in raw for name in ("Workbook", "Book"))
    marks = (b"xl/workbook.", b"xl/worksheets/", b"content.xml")
    return raw.startswith(b"PK\3\4") and not _binary(raw) and any(mark in raw for mark in marks)


def parse_file(raw: bytes, path: Path, overrides: Mapping[str, str]) -> Data:
    source = str(path)
    if binary := _binary(raw):
        return binary.read(raw=raw, source=source, overrides=overrides)
    text = decode(raw, source, any_code_page=True)
    refuse_text(text[:_HEAD], source)
    found = recognise(text)
    if not found and re.fullmatch(TOUCHSTONE_SUFFIX, path.suffix):
        found = TOUCHSTONE
    if not found and path.suffix.lower() in (".txt", ".x", ".z", ".hdr"):
        from noisebench.formats.instruments.sdf_ascii import is_export

        found = _SDF_ASCII if is_export(path, text) else None
    return (found or _TABLE).read(text=text, path=path, source=source, overrides=overrides)


def parse_text(text: str, source: str, overrides: Mapping[str, str]) -> Data:
    """Text that is no file of its own, such as a sheet."""
    found = recognise(text)
    found = _TABLE if found is None or found is TOUCHSTONE else found
    return found.read(text=text, source=source, overrides=overrides)


def recognise(text: str) -> Format | None:
    head = re.sub(r"(\n[-+.\d].*)(?:\n[-+.\d].*)+", r"\1", text[:_HEAD])  # rows show nothing
    return next((own for own in _TEXT if re.search(own.signature, head)), None)


def _binary(raw: bytes) -> Format | None:
    matches = (own for own in _BINARY if re.match(own.signature.encode(), raw, re.DOTALL))
    return next(matches, None)
