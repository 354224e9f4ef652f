"""The one place where a user's file becomes text."""

import codecs
import os
import re
import unicodedata
from pathlib import Path

from noisebench.core.errors import InputError
from noisebench.formats.foreign import refuse_binary

MAX_BYTES = 128 * 2**20
MAX_ARRAY_BYTES = 2 * MAX_BYTES  # NumPy files take no room to parse
MAX_LINES = 5_000_000

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Other code pages are told from Windows-1252 by how they spell the signs in a unit.
_CODE_PAGES = ("cp932", "gbk", "cp949", "cp437", "mac_roman")
_UNIT_SIGNS = r"(?<![^\W\d_])[µμ][AV]\b|/√Hz"
_NOT_WESTERN = r"[^\x00-\x7f]{3}|[^\x00-\x7f\xa0°²³±µ·×½À-ÿ–—‘’“”…€ΩμΩ√]"


def read_bytes(path: Path) -> bytes:
    limit = MAX_ARRAY_BYTES if path.suffix.lower() in (".npy", ".npz") else MAX_BYTES
    try:
        with path.open("rb") as file:
            size = os.fstat(file.fileno()).st_size  # 0 for a pipe
            raw = file.read((size or limit) + 1) if size <= limit else b""
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the path.") from None
    except ValueError:
        raise InputError(f"{str(path)!r} is no file name. Check the path.") from None
    if max(size, len(raw)) > limit:
        raise InputError(
            f"{path} is over the limit of {limit // 2**20} MB. "
            "Check that it is the right file, or split it."
        )
    return raw


def read_text(path: Path, any_code_page: bool = False) -> str:
    """Where the words matter, as in a profile, an unknown code page is refused."""
    return decode(read_bytes(path), str(path), any_code_page)


def decode(raw: bytes, source: str, any_code_page: bool = False) -> str:
    """Text with plain line ends and spaces. Lines keep their numbers."""
    refuse_binary(raw, source)
    wide = _wide_encoding(raw)
    try:
        text, doubt = raw.decode(wide or "utf-8-sig"), None
    except UnicodeDecodeError as error:
        if wide:
            line = raw[: error.start].decode(wide, "replace").count("\n") + 1
            raise InputError(
                f"{source}, line {line}: the {wide.upper()} text breaks off. "
                "The file may be cut short; copy it again."
            ) from None
        text, doubt = _legacy(raw.removeprefix(codecs.BOM_UTF8))
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    if (null := text.find("\0")) >= 0:
        line = text.count("\n", 0, null) + 1
        raise InputError(
            f"{source}, line {line}: binary data, in no format that noisebench reads. "
            "Check that it is the right file, or export it as CSV."
        )
    if doubt and not any_code_page:
        raise InputError(
            f"{source}, line {doubt}: the text is in an unknown code page. Save it as UTF-8."
        )
    if text.count("\n") > MAX_LINES:
        raise InputError(f"{source} is over the limit of {MAX_LINES:,} lines. Split it.")
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).replace("\ufeff", "")
        text = text.replace("\xa0", " ").replace("\u202f", " ")
    if text[:100].lstrip().startswith("```"):  # pasted from a page, with its fence
        text = re.sub(r"(?m)^```\w* *$", "", text)
    return text


def excerpt(text: str, length: int = 40) -> str:
    """The start of a line, for a message; without the control codes that a terminal would obey."""
    return "".join(c if c.isprintable() else " " for c in text.strip()[:length])


def _wide_encoding(raw: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    even, odd = raw[0:200:2], raw[1:200:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > 0.8 * len(high) > 1 and 0 not in low:
            return encoding
    return None


def _legacy(raw: bytes) -> tuple[str, int | None]:
    """Text that is not UTF-8, and the line that shows Windows-1252 to be a poor guess."""
    codecs.register_error("noisebench.western", _western)
    head = raw[:100_000]
    if not re.search(_UNIT_SIGNS, head.decode("utf-8", "noisebench.western")):
        for encoding in _CODE_PAGES:
            if re.search(_UNIT_SIGNS, head.decode(encoding, "replace")):
                text = raw.decode(encoding, "replace")
                return text, _line_of(r"[^\x00-\x7fµμ√Ω°²]", text)
    # A byte at a time is slow, and only small files are edited into a mix of both.
    small = len(raw) == len(head)
    text = raw.decode("utf-8", "noisebench.western") if small else raw.decode("cp1252", "replace")
    return text, _line_of(_NOT_WESTERN, text)


def _western(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


def _line_of(pattern: str, text: str) -> int | None:
    found = re.search(pattern, text)
    return text.count("\n", 0, found.start()) + 1 if found else None
