"""The one rule for what we write: a file is never seen half written, and never replaces one that
we did not write for the same purpose.

An output ends in a seal, a comment with its purpose and a checksum. So one that was edited since
is the user's, and stays.
"""

import contextlib
import errno
import hashlib
import json
import os
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from noisebench.core.errors import InputError, NoisebenchError
from noisebench.core.notices import Notice


def _png_ending(seal: bytes) -> bytes:
    return b"".join(
        (len(chunk) - 4).to_bytes(4) + chunk + zlib.crc32(chunk).to_bytes(4)
        for chunk in (b"tEXtComment\0" + seal, b"IEND")
    )


# By suffix: how many closing bytes give way, and the ending with a seal that takes their place.
_ENDINGS: dict[str, tuple[int, Callable[[bytes], bytes]]] = {
    **dict.fromkeys((".html", ".svg"), (0, lambda seal: b"<!-- %b -->\n" % seal)),
    **dict.fromkeys((".toml", ".patch", ".csv"), (0, lambda seal: b"# %b\n" % seal)),
    ".mdm": (0, lambda seal: b"! %b\n" % seal),
    ".json": (2, lambda seal: b',"seal": "%b"}\n' % seal),
    "sheet": (2, lambda seal: b'"%b"\r\n' % seal),  # it has no comments, so this is the last cell
    ".png": (12, _png_ending),
    ".xlsx": (2, lambda seal: len(seal).to_bytes(2, "little") + seal),  # its ZIP file's comment
}
_SPICE = (0, lambda seal: b"* %b\n" % seal)


def write_output(path: Path, content: str | bytes, purpose: str, suffix: str = "") -> None:
    """A file that the user named. `purpose` is such as "a report"; `suffix` is its format's.

    JSON must be an object with a key, and end in a line break.
    """
    require_ours(path, purpose, suffix)
    content, suffix = _encoded(content), (suffix or path.suffix).lower()
    body = content[: len(content) - _ENDINGS.get(suffix, _SPICE)[0]]
    write_whole(path, _sealed(body, purpose, suffix))


def write_new(path: Path, content: str | bytes) -> None:
    """A file that is the user's from then on, such as a profile."""
    write_whole(path, content, replacing=False)


def write_whole(path: Path, content: str | bytes, replacing: bool = True) -> None:
    """A file in a folder that is all ours: a run's, or the state folder."""
    draft = path.parent / f".noisebench-{os.urandom(4).hex()}.part"
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("xb") as file:
                file.write(_encoded(content))
                file.flush()
                os.fsync(file.fileno())
            if not replacing:
                path.touch(exist_ok=False)  # claims the name; not every disk has hard links
            draft.replace(path)
        except FileExistsError:
            raise InputError(Notice("file-exists", path=str(path))) from None
        finally:
            draft.unlink(missing_ok=True)
    with contextlib.suppress(OSError):  # not every file system can sync a folder
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)  # or a power cut could keep the journal's line and lose the file
        finally:
            os.close(folder)


def require_ours(path: Path, purpose: str, suffix: str = "") -> None:
    """To refuse before any work is done, or before the first of several files is written."""
    if os.path.lexists(path) and not is_ours(path, purpose, suffix):
        raise InputError(Notice("file-not-ours", path=str(path), purpose=purpose))


def is_ours(path: Path, purpose: str, suffix: str = "") -> bool:
    suffix = (suffix or path.suffix).lower()
    try:
        content = path.read_bytes() if path.is_file() else b""
    except OSError:
        return False
    return content == _sealed(content[: -len(_sealed(b"", purpose, suffix))], purpose, suffix)


@contextlib.contextmanager
def writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        code = "disk-full" if full else "cannot-write"
        raise NoisebenchError(Notice(code, path=str(path), cause=error.strerror)) from None


def _encoded(content: str | bytes) -> bytes:
    return content if isinstance(content, bytes) else content.encode(errors="replace")


def _sealed(body: bytes, purpose: str, suffix: str) -> bytes:
    seal = f"noisebench wrote this as {purpose}, {hashlib.sha256(body).hexdigest()[:16]}"
    return body + _ENDINGS.get(suffix, _SPICE)[1](seal.encode())


def to_json(value: Any, indent: int | None = None) -> str:
    """JSON with null for whatever is not finite."""
    text = json.dumps(value, default=lambda item: getattr(item, "tolist", item.__str__)())
    return json.dumps(json.loads(text, parse_constant=lambda _: None), indent=indent)
