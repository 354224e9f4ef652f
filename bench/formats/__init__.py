"""Reading data files."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from noisebench.bench.data import Data
from noisebench.bench.formats.exchange import parse_exchange
from noisebench.bench.formats.mdm import is_mdm, parse_mdm
from noisebench.bench.formats.text import read_text


def read_file(path: Path, overrides: Mapping[str, str] | None = None) -> Data:
    """Any file that we can read. `overrides` are the header keys given with --set."""
    text = read_text(path)
    data = (parse_mdm if is_mdm(text) else parse_exchange)(text, str(path))
    return replace(data, folder=path.parent).with_header(overrides or {})
