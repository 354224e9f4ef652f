"""Simulated time records with known traps. Nothing here is shared with the fit."""

import itertools
from dataclasses import dataclass

import numpy as np

RATE = 20e3
DRIFT, PINK, HUM = 25e-9, 2.5e-9, 3e-9  # peak to peak, rms, and the amplitude at 50 or 60 Hz


@dataclass(frozen=True)
class Record:
    current: np.ndarray
    traps: list  # step, mean time high, mean time low; the largest step first
    white: float


def telegraph(rng, time, high, low):
    """Exponential dwells in continuous time, looked at at the given times."""
    first = int(rng.random() < high / (high + low))
    cycles = int(1.5 * time[-1] / (high + low)) + 50
    edges = np.cumsum(rng.exponential([high, low] if first else [low, high], (cycles, 2)))
    return (np.searchsorted(edges, time) + first) % 2


def pink(rng, samples):
    """1/f noise of unit rms, cut from a longer record so that its ends do not meet."""
    size = 1 << int(np.log2(samples) + 1)
    lines = np.fft.rfft(rng.standard_normal(size))
    noise = np.fft.irfft(lines / np.sqrt(np.maximum(np.arange(len(lines)), 1)))[:samples]
    return (noise - noise.mean()) / noise.std()


def background(rng, time, white, flicker=PINK):
    along = time / time[-1]
    drift = [along, np.exp(-3 * along), np.sin(rng.uniform(2, 9) * along)][rng.integers(3)]
    wander = 0.02 * np.sin(time / 3 + rng.uniform(0, 7))  # in cycles
    mains = 2 * np.pi * ((rng.choice([50, 60]) + rng.normal(0, 0.03)) * time + wander)
    hum = sum(h * np.sin(n * mains + rng.uniform(0, 7)) for n, h in ((1, 1), (3, 0.3), (5, 0.1)))
    noise = white * rng.standard_normal(len(time)) + flicker * pink(rng, len(time))
    return 1e-6 + noise + DRIFT * drift / np.ptp(drift) + HUM * hum


def with_traps(seed, traps, samples, white=1.5e-9, flicker=PINK):
    rng, time = np.random.default_rng(seed), np.arange(samples) / RATE
    current = background(rng, time, white, flicker)
    for step, high, low in traps:
        current += step * telegraph(rng, time, high, low)
    return Record(current, sorted(traps, reverse=True), white)


def random_record(seed, count, samples, white=(1e-9, 2e-9)):
    """Steps of 4 to 16 times the white noise, which may be alike, and dwells from 20 samples
    up to what gives 170 transitions on average."""
    rng = np.random.default_rng([seed, 1])
    white = rng.uniform(*white)
    traps = []
    while len(traps) < count:
        high = 20 * (samples / 85 / 20) ** rng.random()
        low = high * 5 ** rng.uniform(-1, 1)
        if low >= 20 and high + low <= samples / 85:
            traps.append((white * 4 * 4 ** rng.random(), high / RATE, low / RATE))
    return with_traps(seed, traps, samples, white)


@dataclass(frozen=True)
class Judgement:
    counted: bool
    errors: np.ndarray  # relative, by trap: of the step, the time high and the time low
    pulls: np.ndarray  # the same in σ

    @property
    def right(self):
        return self.counted and bool(np.all(np.abs(self.errors) <= (0.1, 0.25, 0.25)))


def judged(traps, truth):
    """`traps` as in the JSON. They are paired with the true ones in the way that fits best."""
    if len(traps) != len(truth) or not truth:
        return Judgement(len(traps) == len(truth), np.zeros((0, 3)), np.zeros((0, 3)))
    keys = ("step{}_A", "high_dwell{}_s", "low_dwell{}_s")
    values, sigmas = (
        np.array([[trap.get(key.format(part), np.nan) for key in keys] for trap in traps])
        for part in ("", "_sigma")
    )
    paired = min(
        map(np.array, itertools.permutations(truth)),
        key=lambda own: np.sum((np.log(values / own) / (0.1, 0.25, 0.25)) ** 2),
    )
    return Judgement(True, values / paired - 1, (values - paired) / sigmas)
