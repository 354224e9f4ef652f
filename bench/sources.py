"""Whatever `fit` is pointed at: a file or a run folder."""

from collections.abc import Mapping
from pathlib import Path

from noisebench.bench.data import Data
from noisebench.bench.formats import read_file
from noisebench.bench.store import RunFolder, is_run_folder, with_status
from noisebench.errors import InputError


def open_data(path: Path, overrides: Mapping[str, str] | None = None) -> Data:
    if not is_run_folder(path):
        return with_status(read_file(path, overrides))
    data = RunFolder(path).data()
    if data is None:
        raise InputError(f"{path} holds no points. `noisebench show` says why.")
    return data.with_header(overrides or {})
