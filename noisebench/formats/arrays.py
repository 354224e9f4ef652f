"""NumPy's .npy and .npz files."""

import io
import re
from typing import Any

import numpy as np

from noisebench.core.data import Data
from noisebench.core.errors import InputError
from noisebench.formats.source import Source
from noisebench.formats.tables.blocks import with_facts
from noisebench.formats.tables.columns import resolve
from noisebench.formats.tables.notes import stated
from noisebench.formats.tables.rows import Column
from noisebench.formats.text import MAX_ARRAY_BYTES

_MOST_COLUMNS = 64


def read_arrays(raw: bytes, source: Source) -> Data:
    try:
        arrays = _load(raw, source.name)
    except InputError:
        raise
    except Exception as error:  # NumPy raises whatever the bad bytes lead to
        raise InputError(
            f"{source.name} is a NumPy file that is cut short, damaged or holds Python objects "
            f"({error}). Save plain arrays of numbers."
        ) from None
    facts, columns = [], []
    for name, array in arrays.items():
        if name and array.size == 1 and not array.dtype.names:
            facts += stated(name, str(array.item()))
        else:
            columns += _columns(name, array, source.name)
    if len({len(column.values) for column in columns}) != 1:
        raise InputError(f"{source.name} holds no columns of equal length. Save an array for each.")
    data = with_facts(resolve(columns, source), facts, [0], source)
    return data.with_origins(dict.fromkeys(data.header, "an array of one value"))


def _load(raw: bytes, source: str) -> dict[str, Any]:
    loaded = np.load(io.BytesIO(raw), allow_pickle=False)
    if isinstance(loaded, np.ndarray):
        return {"": loaded}
    if sum(member.file_size for member in loaded.zip.infolist()) > MAX_ARRAY_BYTES:
        raise InputError(f"{source} unpacks to over {MAX_ARRAY_BYTES // 2**20} MB. Split it.")
    return {name: np.asarray(array) for name, array in loaded.items()}


def _columns(name: str, array: Any, source: str) -> list[Column]:
    if array.dtype.names:
        return [pair for key in array.dtype.names for pair in _columns(key, array[key], source)]
    array = np.squeeze(array)
    narrow = array.ndim == 1 or (array.ndim == 2 and min(array.shape) <= _MOST_COLUMNS)
    if array.dtype.kind not in "fiu" or not narrow or not array.size:
        raise InputError(
            f"{source} holds an array of {array.dtype} with shape {array.shape}. "
            "Save columns of real numbers."
        )
    with np.errstate(invalid="ignore"):
        array = np.require(array, float, "W")
    if array.ndim == 1:
        return [Column("" if re.fullmatch(r"arr_\d+", name) else name, array)]
    return [
        Column("", values) for values in (array.T if array.shape[0] > array.shape[1] else array)
    ]
