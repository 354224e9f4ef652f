"""Simulated time records with known traps. Nothing here is shared with the fit."""

import itertools
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.signal import bessel, butter, sosfilt

RATE = 20e3
FINE = 10  # moments in a sample, at which the device is simulated ahead of the meter
DRIFT, PINK, HUM = 25e-9, 2.5e-9, 3e-9  # peak to peak, rms, and the amplitude at 50 or 60 Hz


@dataclass(frozen=True)
class Record:
    current: np.ndarray
    traps: list  # step, mean time high, mean time low; the largest step first
    white: float
    levels: tuple = ()  # of a three-state defect: each height over the lowest, and its dwell
    meter: str = "point"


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


def weak_record(seed, samples):
    """One trap of 2 to 10 times the noise between two means of up to 9 samples, with dwells from
    3 samples, up to 20 times apart, and 40 transitions or more."""
    rng = np.random.default_rng([seed, 3])
    flicker = 1.5e-9 * (0.3, 1.7, 6)[seed % 3]
    noise = with_traps(seed, [], samples, flicker=flicker).current
    means = {count: np.convolve(noise, np.ones(count) / count, "valid") for count in (1, 3, 9)}
    edge = min(np.std(own[count + 1 :] - own[: -count - 1]) for count, own in means.items())
    while True:
        high = 3 * (samples / 120) ** rng.random()
        low = high * 20 ** rng.uniform(-1, 1)
        if low >= 3 and high + low < samples / 20:
            trap = (edge * 2 * 5 ** rng.random(), high / RATE, low / RATE)
            return with_traps(seed, [trap], samples, flicker=flicker)


def three_states(rng, time, dwells):
    """The state at each time. The middle one is left for either other, or all are joined."""
    count = int(3 * time[-1] / min(dwells)) + 50
    ring, luck, states = rng.random() < 0.5, rng.integers(2, size=count).tolist(), [1]
    for side in luck:
        states.append((states[-1] + 1 + side) % 3 if ring or states[-1] == 1 else 1)
    ends = np.cumsum(rng.exponential(np.take(dwells, states)))
    return np.take(states, np.searchsorted(ends, time))


def metered_record(seed, samples, kind=None):
    """No defect, one to three traps, or a three-state defect, behind a meter.

    That is a point sampler, an aperture, or a Butterworth or Bessel filter of one to eight poles
    at 0.05 to 0.4 of the rate, with the white noise ahead of it or behind it. Steps are 4 to 200
    times the white noise, and two differ by a fifth or more. Dwells are from 3 samples or 3 rise
    times, and with several traps from 3 times that, up to what gives 170 transitions.
    """
    rng = np.random.default_rng([seed, 2])
    kind = seed % 5 if kind is None else kind
    white, time = rng.uniform(1e-9, 2e-9), np.arange(samples * FINE) / (RATE * FINE)
    meter, corner = rng.choice(["point", "aperture", "filter", "filter"]), 0.05 * 8 ** rng.random()
    shortest = (3 if kind in (1, 4) else 9) * (max(0.4 / corner, 1) if meter == "filter" else 1)

    def dwells(count):
        while True:
            first = shortest * (samples / 85 / shortest) ** rng.random()
            times = first * 5 ** np.append(0, rng.uniform(-1, 1, count - 1))
            if times.min() >= shortest and times.sum() <= samples / 85:
                return times / RATE

    while True:
        steps = np.sort(white * 4 * 50 ** rng.random(2 if kind == 4 else kind))[::-1]
        if np.all(steps[:-1] > 1.2 * steps[1:]):
            break
    traps, levels, wave = [], (), np.zeros(len(time))
    if kind == 4:
        heights, times = np.cumsum([0, *rng.permutation(steps)]), dwells(3)
        wave, levels = (
            heights[three_states(rng, time, times)],
            tuple(zip(heights, times, strict=True)),
        )
    else:
        traps = [(step, *dwells(2)) for step in steps]
        wave = sum((step * telegraph(rng, time, high, low) for step, high, low in traps), wave)
    ahead = meter == "filter" and rng.random() < 0.5
    if meter == "filter":
        poles, design = rng.integers(1, 9), rng.choice([butter, partial(bessel, norm="mag")])
        sections = design(poles, corner, fs=FINE, output="sos")
        wave += ahead * white * np.sqrt(FINE / (2 * corner)) * rng.standard_normal(len(wave))
        wave = wave[0] + sosfilt(sections, wave - wave[0])
        meter = f"{poles} poles at {corner:.2f}, noise {'ahead' if ahead else 'behind'}"
    taken = rng.integers(FINE // 2, FINE + 1) if meter == "aperture" else 1
    current = wave.reshape(samples, FINE)[:, :taken].mean(axis=1)
    current += background(rng, time[::FINE], white * (not ahead), flicker=white * 5 / 3)
    return Record(current, traps, white, levels, meter)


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
    if traps is None or len(traps) != len(truth) or not truth:
        return Judgement(traps == truth, np.zeros((0, 3)), np.zeros((0, 3)))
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


def verdict(result, truth):
    """Right is the count, and each figure within 3σ. No warning mends a wrong one.

    A trap may go unseen only if its step is under the stated clear step. `truth` holds the traps,
    or else a three-state defect's heights and dwells, or only each defect's number of levels.
    """
    found, bound = result["defect_levels"], result["clear_step_A"]
    if found is None:
        return "withheld" if truth or not result["levels"] else "wrong count"
    if truth and isinstance(truth[0], int):
        return "right" if found == truth else "wrong count"
    if truth and len(truth[0]) == 2:
        if len(found) == 1 and found[0] < 3 and np.diff(truth, axis=0)[:, 0].min() < bound:
            return "under the clear step"
        sets, judge = [truth] * (found == [3]), partial(judged_levels, result["levels"])
    else:
        clear = {trap for trap in truth if trap[0] > bound}
        sets = [list(own) for own in itertools.combinations(truth, len(found)) if clear <= set(own)]
        sets, judge = sets * (set(found) <= {2}), partial(judged, result["traps"])
    if not sets:
        return "wrong count"
    if all(np.any(np.abs(judge(own).pulls) > 3) for own in sets):
        return "over 3σ"
    return "right" if len(sets[0]) == len(truth) else "under the clear step"


def judged_levels(levels, truth):
    """Each level's height over the lowest, and its dwell, which stands in both of their columns."""
    if levels is None or len(levels) != len(truth):
        return Judgement(False, np.zeros((0, 3)), np.zeros((0, 3)))
    values, sigmas = (
        np.array([[x[f"level{part}_A"], *[x[f"dwell{part}_s"]] * 2] for x in levels])
        for part in ("", "_sigma")
    )
    true = np.array(truth)[:, [0, 1, 1]]
    values[:, 0] -= values[0, 0]
    sigmas[:, 0] = np.hypot(sigmas[:, 0], sigmas[0, 0])
    return Judgement(True, values[1:] / true[1:] - 1, ((values - true) / sigmas)[1:])
