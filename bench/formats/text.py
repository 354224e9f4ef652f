"""The one place where a user's file becomes text."""

import codecs
from pathlib import Path

from noisebench.errors import InputError


def read_text(path: Path) -> str:
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the path.") from None
    wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = raw.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError:
        raise InputError(f"{path} is not text that we can read. Save it as UTF-8.") from None
    return text.replace("\r\n", "\n").replace("\r", "\n")
