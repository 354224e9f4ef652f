"""The formats, each known by its content. A reader is imported only when its format is met."""

import pkgutil
import re
from dataclasses import dataclass, replace

from noisebench.core.data import Data
from noisebench.formats.foreign import refuse_text
from noisebench.formats.source import Source
from noisebench.formats.spectrum import completed
from noisebench.formats.tables.bulk import Bulk, NotPlain, OddLines, middle_of
from noisebench.formats.tables.lines import Lines, lines_of
from noisebench.formats.text import MAX_BYTES, MAX_LINES, decode, read_bytes

TOUCHSTONE_SUFFIX = r"(?i)\.(s\d+p|ts)"
_HEAD = 60_000  # characters in which a format must show itself
_TERMINAL = r"\b(?:base|collector|emitter|gate|drain|source|bulk|anode|cathode) ?[IV]\b"
_CHANNEL = r"(?:channel|kanal|canal|canale|voie|kanaal|kanał|канал|通道|チャンネル|채널) ?[A-H]\b"
_OSCILLOSCOPE = (
    r'(?im)^"?(LECROY\w|Segments\W+\d+\W+SegmentSize|Channel Data"?[,;\t|]'
    r'|(Vertical Units|YUnits:?)"?[,;\t|]'
    r'|X"?[,;\t|] *"?CH ?\d|x-axis"?[,;\t|] *"?(\d|math)'
    r'|(Second|Sequence)"?[,;\t|] *"?(Volt|Ampere|Value)'
    r"|(Time ?\(s\)\W+)?CH\dm?[VA]\b)"
)


@dataclass(frozen=True)
class Format:
    signature: str
    reader: str  # module:function, under noisebench.formats. It takes lines, or bytes and a source
    name: str = ""  # as fits show it
    is_table: bool = False  # under headings of its own, which the user may replace
    may_be_long: bool = False  # one table of rows, whose middle need not be held as text

    def read(self, *content: object) -> Data:
        data: Data = pkgutil.resolve_name(f"noisebench.formats.{self.reader}")(*content)
        return data.with_origins({"format": self.name}) if self.name else data


_WORKBOOK = Format(r"PK\x03\x04|\xd0\xcf\x11\xe0", "workbooks.book:read_workbook")
# Matched at the first byte.
_BINARY = (
    Format(r"B\0\0\x0a", "exports.sdf:read_sdf"),
    Format(r"\x93NUMPY|PK\x03\x04.{0,292}\.npy", "arrays:read_arrays"),
    _WORKBOOK,
    Format(r"TDSm", "exports.tdms:read_tdms", "LabVIEW TDMS file"),
    Format(
        r"(\xff\xfe|\xfe\xff\0|\xef\xbb\xbf)?\s*T\0?i\0?t\0?l\0?e\0?:"
        r".{0,4000}?[\r\n]\0?P\0?l\0?o\0?t\0?n\0?a\0?m\0?e\0?:",
        "spice.raw:read_raw",
        "SPICE raw file",
    ),
)
TOUCHSTONE = Format(
    r"(?im)^[ \t]*(#(?=.*\b(ma|db|ri|r)\b)([ \t]*\b([kmg]?hz|[syzhg]|ma|db|ri|r[ \t]+[\d.]+)\b){3,}"
    r"[ \t]*(!.*)?$|\[Number of Ports\])",
    "touchstone.reader:read_networks",
    "Touchstone",
)
CLARIUS = Format(
    r"(?im)^(?![ \t]*[#!%]|.*[=:])"
    rf"(?=.*{_TERMINAL}.*({_TERMINAL}|\btime\b)|.*\btime\b.*{_TERMINAL})"
    r'.*\n[\s",;|]*([-+.\d(\[]|#REF|[munpµ]?[AVs]\b)',
    "exports.clarius:read_clarius",
    "Clarius export",
    is_table=True,
)
# Sought in the head of the text, in this order.
_TEXT = (
    Format(r"(?m)^[ \t]*BEGIN_HEADER\b", "iccap.mdm:read_mdm"),
    Format(r"(?i)\[Filetype\W+ENR\W*\]", "exports.enr:read_enr"),
    TOUCHSTONE,
    Format(
        r'(?m)^"?(SetupTitle|PrimitiveTest|TestParameter|DataName)"? *[,;\t|]'
        r'|^"?Setup title"? *[,;\t](?s:.*)^"?(Channel\.|Test date)',
        "exports.b1500:read_b1500",
        "B1500 EasyEXPERT export",
    ),
    Format(r'(?m)^"?\*\*\*End_of_Header', "exports.lvm:read_lvm", "LabVIEW .lvm file"),
    Format(r'(?m)^"?(BEGIN CH\d+_DATA|! ?CSV A\.\d)', "exports.pna:read_pna", "PNA export"),
    Format(
        r'(?im)^["#!% ]*(y-Unit|Y[ -]Axis Units?)"?[,;\t|]'
        r'(?s:.*)^["#!% ]*(Values\b|(Trace )?Data\W*$)'
        r'|^"?Trace Data\W*\n[-+\d."]|^Type;.*\nVersion;(?s:.*)^Values;',
        "exports.analyzer_traces:read_analyzer_trace",
        "analyzer's trace",
    ),
    Format(
        r'(?m)^"?# *(SR785 Measurement(?s:.*)^"?# *Unit:|\[Freq\(Hz\) Display)',
        "exports.sr785:read_sr785",
        "SR785 script output",
    ),
    Format(r'(?m)^"?% *Moku:', "exports.scopes:read_moku", "Moku export", may_be_long=True),
    Format(
        r'(?m)^"?# *Digilent WaveF',
        "exports.scopes:read_waveforms",
        "WaveForms export",
        may_be_long=True,
    ),
    Format(
        rf'(?im)^(?![ \t]*[#!%]).*{_CHANNEL}.*\n\s*"?\(\w+\)',
        "exports.scopes:read_picoscope",
        "PicoScope export",
        is_table=True,
        may_be_long=True,
    ),
    Format(
        _OSCILLOSCOPE, "exports.oscilloscopes:read_oscilloscope", "oscilloscope", may_be_long=True
    ),
    Format(
        r'(?m)^\W*(Index\W+)?FREQ"?[ \t,;|].*(?<![\w(])[IO]NOISE\b',
        "exports.xyce:read_xyce",
        "Xyce output",
    ),
    CLARIUS,
)
_SDF_ASCII = Format("", "exports.sdf_ascii:read_export")
TABLE = Format("", "tables.table:read_table", may_be_long=True)


def parse_file(source: Source, needs_bias: bool) -> Data:
    bulk = middle_of(source.path)
    if not bulk or _binary(bulk.head) or (data := _parse_long(source, bulk)) is None:
        raw = read_bytes(source.path)
        if (binary := _binary(raw)) is _WORKBOOK:  # each of its sheets is completed by itself
            return _WORKBOOK.read(raw, source, needs_bias)
        found, lines = (binary, None) if binary else _recognise_text(raw, source)
        data = found.read(lines) if lines else found.read(raw, source)
        del raw, lines
    return completed(data, source, source.path.stem, needs_bias)


def _binary(raw: bytes) -> Format | None:
    return next((f for f in _BINARY if re.match(f.signature.encode(), raw, re.DOTALL)), None)


def _parse_long(source: Source, bulk: Bulk) -> Data | None:
    """A long table is known by its two ends. None for any file that must be read whole."""
    found, lines = _recognise_text(bulk.text, source)
    if not found.may_be_long or len(lines.texts) != bulk.text.count(b"\n") + 1:
        return None
    try:
        return found.read(replace(lines, bulk=bulk))
    except OddLines as odd:
        return _parse_long(source, odd.bulk)
    except NotPlain as error:
        if bulk.stop > MAX_BYTES or bulk.rows > MAX_LINES:
            raise source.refusal("long-and-not-plain", line=error.line) from None
        return None


def _recognise_text(raw: bytes, source: Source) -> tuple[Format, Lines]:
    text = decode(raw, source.name, source.options.encoding)
    refuse_text(text[:_HEAD], source.name)
    lines, suffix = lines_of(text, source), source.path.suffix.lower()
    found = recognise(lines)
    if found is TABLE and re.fullmatch(TOUCHSTONE_SUFFIX, suffix):
        found = TOUCHSTONE
    if found is TABLE and suffix in (".txt", ".x", ".z", ".hdr"):
        from noisebench.formats.exports.sdf_ascii import is_export

        found = _SDF_ASCII if is_export(source.path, text) else TABLE
    return found, lines


def recognise(lines: Lines) -> Format:
    head = "\n".join(lines.texts[:2000])[:_HEAD]
    head = re.sub(r"(\n[-+.\d].*)(?:\n[-+.\d].*)+", r"\1", head)  # rows show nothing
    found = next((own for own in _TEXT if re.search(own.signature, head)), TABLE)
    return TABLE if found.is_table and lines.names else found
