"""A workbook's sheets as text, within the limits on size."""

import io
import json
import subprocess
import sys
import tempfile
import zipfile
from dataclasses import dataclass
from pathlib import Path

from noisebench.core.errors import InputError
from noisebench.formats.text import MAX_BYTES, excerpt

MAX_CELLS = 10_000_000
_TOO_LARGE = 3  # unpack.py's exit status
_SAVE_AGAIN = "Save it again, or save the sheet as CSV."


@dataclass(frozen=True)
class Sheet:
    name: str
    hidden: bool
    text: str


def read_sheets(raw: bytes, source: str) -> list[Sheet]:
    suffix = _check_archive(raw, source) if raw.startswith(b"PK") else ".xls"
    program = Path(__file__).with_name("unpack.py")
    try:
        with tempfile.TemporaryDirectory() as folder:
            (copy := Path(folder, f"book{suffix}")).write_bytes(raw)  # calamine goes by the suffix
            command = (sys.executable, "-P", program, copy, MAX_CELLS, MAX_BYTES)
            done = subprocess.run(
                list(map(str, command)), stdin=subprocess.DEVNULL, capture_output=True, check=False
            )
    except OSError as error:
        raise InputError(
            f"{source} cannot be unpacked: {error.strerror}. Save the sheet as CSV."
        ) from None
    if done.returncode == 0:
        return [Sheet(**sheet) for sheet in json.loads(done.stdout)]
    complaint = done.stderr.decode(errors="replace").strip()
    if done.returncode == _TOO_LARGE or done.returncode < 0 or "cells" in complaint.lower():
        raise InputError(
            f"{source}: its sheets spread over more than the limit of {MAX_CELLS:,} cells or "
            f"{MAX_BYTES // 2**20} MB. Delete cells far from the table, or save it as CSV."
        )
    if "password" in complaint.lower():
        raise InputError(f"{source} is protected by a password. Save it without one.")
    cause = excerpt(complaint.rpartition("\n")[2].rpartition("Error: ")[2])
    raise InputError(
        f"{source} is a workbook that is cut short or damaged ({cause}). {_SAVE_AGAIN}"
    )


def _check_archive(raw: bytes, source: str) -> str:
    """The suffix for its kind."""
    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            size = sum(member.file_size for member in archive.infolist())
            names = archive.namelist()
    except (zipfile.BadZipFile, ValueError, NotImplementedError, OSError):
        raise InputError(
            f"{source} is a workbook that is cut short or damaged. {_SAVE_AGAIN}"
        ) from None
    if size > MAX_BYTES:
        raise InputError(
            f"{source} unpacks to over the limit of {MAX_BYTES // 2**20} MB. Split it, or save "
            "the sheet as CSV."
        )
    return ".ods" if "content.xml" in names else ".xlsb" if "xl/workbook.bin" in names else ".xlsx"
