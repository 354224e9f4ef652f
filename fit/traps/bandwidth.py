"""A record taken behind a low-pass, brought to one whose edges take about a sample."""

from collections.abc import Iterator

import numpy as np

from noisebench.fit.traps.noise import Samples

_SHARP = 0.55  # of the rise in four samples, that is made in one
_WHITE = -0.2  # successive changes of white noise correlate by −1/2, and not behind a low-pass
_POLES = (0.3, 0.8)  # per sample: a smaller one does no harm, and a larger is hard to measure
_MOST_AVERAGED = 256
_FEWEST_AFTER_AVERAGING = 2000
_EDGES = 100


def sharpened(record: Samples, probe: Samples) -> tuple[Samples, int]:
    """And how many samples became one. `probe` is the record's start, without its hum.

    A single pole, as in most amplifiers, is undone. What is left is averaged over.
    """
    least = 1
    for factor, own in _coarser(probe, 1):
        if _is_white(own) and _is_sharp(own):
            return _averaged(record, factor), factor
        if _POLES[0] < (pole := _pole(own)) < _POLES[1]:
            record, probe = (_undone(x, pole ** (1 / factor)) for x in (record, probe))
            least = factor
            break
    sharp = [(factor, _is_white(own)) for factor, own in _coarser(probe, least) if _is_sharp(own)]
    # Among many edges the noise may look white at no rate.
    factor = next((factor for factor, white in sharp if white), sharp[0][0] if sharp else 1)
    return _averaged(record, factor), factor


def _coarser(probe: Samples, factor: int) -> Iterator[tuple[int, Samples]]:
    while factor <= min(_MOST_AVERAGED, len(probe) // _FEWEST_AFTER_AVERAGING):
        yield factor, _averaged(probe[: factor * 2**16], factor)
        factor *= 2


def _averaged(record: Samples, factor: int) -> Samples:
    return np.asarray(record[: len(record) // factor * factor].reshape(-1, factor).mean(axis=1))


def _undone(record: Samples, pole: float) -> Samples:
    return np.asarray(record + np.diff(record, prepend=record[:1]) * np.float32(pole / (1 - pole)))


def _is_white(record: Samples) -> bool:
    changes = np.diff(record)
    changes = np.clip(changes, *np.quantile(changes, [0.1, 0.9]))
    changes -= changes.mean()
    return bool(changes[1:] @ changes[:-1] < _WHITE * (changes @ changes))


def _is_sharp(record: Samples) -> bool:
    """Where the noise comes after the low-pass, only the edges show it."""
    return _largest(np.diff(record)) > _SHARP * _largest(record[4:] - record[:-4])


def _largest(changes: Samples) -> float:
    return float(np.quantile(np.abs(changes), 1 - 20 / len(changes)))


def _pole(record: Samples) -> float:
    """The ratio by which the changes decay after the largest edges; zero without such a tail."""
    changes = np.diff(record)
    # Chosen by a rise that ends before the tail, so that the tail's noise has no say.
    rises = record[4:-8] - record[:-12]
    steepest = np.abs(changes[3:-8]) >= np.abs(changes[4:-7])
    steepest &= np.abs(changes[3:-8]) > np.abs(changes[2:-9])
    times = np.argsort(np.abs(rises + changes[3:-8]) * steepest)[-_EDGES:]
    mean = np.sign(rises[times]) @ changes[times[:, None] + 3 + np.arange(7)] / len(times)
    tail = mean[1:-1].sum()
    return float(mean[2:].sum() / tail) if tail > 0.4 * mean[0] else 0.0
