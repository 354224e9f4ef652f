"""Kinds of time record that real benches give. Each should come out right, or withheld.

python -m benchmarks.trap_kinds [first seed] [seeds] [samples] [kind ...]
"""

import sys
import time as clock
from collections import Counter

import numpy as np
from scipy.signal import butter, cheby1, decimate, lfilter

from benchmarks.trap_records import RATE, background, pink, telegraph, verdict
from noisebench.analysis.analyse import analyse
from noisebench.core.data import make_data

NA, MS = 1e-9, 1e-3
ONE = [(8 * NA, 4 * MS, 9 * MS)]
TWO = [(14 * NA, 20 * MS, 12 * MS), (7 * NA, 2 * MS, 3 * MS)]
THREE = [(23 * NA, 25 * MS, 15 * MS), (12 * NA, 5 * MS, 8 * MS), (6 * NA, 1.5 * MS, 2 * MS)]


def record(rng, time, traps, white=1.5 * NA):
    waves = (step * telegraph(rng, time, high, low) for step, high, low in traps)
    return background(rng, time, white) + sum(waves)


def plain(traps, change=lambda rng, time, current: current, white=1.5 * NA):
    return lambda rng, time: (change(rng, time, record(rng, time, traps, white)), traps)


def low_passed(top, bottom):
    return lambda rng, time, current: current[0] + lfilter(top, bottom, current - current[0])


def ringing():
    top, bottom = cheby1(6, 1, 4000, fs=RATE)
    return low_passed(top * bottom.sum() / top.sum(), bottom)  # an even order is 1 dB down at DC


def ac_coupled(corner):
    return low_passed(*butter(1, corner, "high", fs=RATE))


def quantised(step):
    return lambda rng, time, current: np.round(current / step) * step


def spiked(width):
    def change(rng, time, current):
        hits = (rng.random(len(time)) < 5e-4) * rng.uniform(15, 80, len(time)) * NA
        return current + np.convolve(hits, np.ones(width))[: len(time)]

    return change


def rung(rng, time, current):
    hits = (rng.random(len(time)) < 5e-4) * rng.normal(0, 40 * NA, len(time))
    return current + lfilter([1], [1, -1.1, 0.64], hits)


def hummed(mains, size):
    def change(rng, time, current):
        phase = 2 * np.pi * mains * time
        return current + sum(size / n * np.sin(n * phase + rng.uniform(0, 7)) for n in range(1, 8))

    return change


def rectified(rng, time, current):
    return current + 12 * NA * np.maximum(np.abs(np.sin(2 * np.pi * 50.02 * time)) - 0.9, 0) * 10


def decimated(rng, time):
    """Behind an analyzer's steep anti-alias filter, where every edge rings."""
    fine = np.arange(4 * len(time)) / (4 * RATE)
    current = record(rng, fine, TWO, 3 * NA)
    return current[0] + decimate(current - current[0], 4, zero_phase=False), TWO


def amplified(corner, poles=1, after=0.0):
    """Behind an amplifier's real poles, with an edge at any time between two samples."""

    def kind(rng, time):
        current = record(rng, np.arange(4 * len(time)) / (4 * RATE), TWO, 3 * NA)
        pole = np.exp(-2 * np.pi * corner / (4 * RATE))
        for _ in range(poles):
            current = low_passed([1 - pole], [1, -pole])(rng, time, current)
        return current[::4] + after * rng.standard_normal(len(time)), TWO

    return kind


def gated(rng, time):
    gate = telegraph(rng, time, 60 * MS, 60 * MS)
    fast = gate * telegraph(rng, time, 2 * MS, 2 * MS)
    return record(rng, time, []) + 15 * NA * gate + 8 * NA * fast, [3]


def hidden_gate(rng, time):
    fast = telegraph(rng, time, 80 * MS, 80 * MS) * telegraph(rng, time, 2 * MS, 2 * MS)
    return record(rng, time, []) + 8 * NA * fast, [2]


def three_levels(rng, time):
    """One defect with three charges, which it passes through in order."""
    first, second = (telegraph(rng, time, own * MS, own * MS) for own in (15, 4))
    return record(rng, time, []) + 9 * NA * first * (1 + second), [3]


def negative(rng, time):
    return -record(rng, time, TWO), [(step, low, high) for step, high, low in TWO]


def walk(rng, time, current):
    return current + np.cumsum(rng.standard_normal(len(time))) * 0.3 * NA


KINDS = {
    "one": plain(ONE),
    "two": plain(TWO),
    "three": plain(THREE),
    "four": plain([(40 * NA, 10 * MS, 30 * MS), *THREE]),
    "five": plain([(65 * NA, 20 * MS, 9 * MS), (40 * NA, 10 * MS, 30 * MS), *THREE]),
    "equal-steps": plain([(8 * NA, 25 * MS, 15 * MS), (8 * NA, 2 * MS, 3 * MS)]),
    "twins": plain([(8 * NA, 5 * MS, 7 * MS)] * 2),
    "near-steps": plain([(8.6 * NA, 9 * MS, 4 * MS), (8 * NA, 3 * MS, 6 * MS)]),
    "three-equal": plain([(8 * NA, own * MS, 1.3 * own * MS) for own in (20, 6, 1.5)]),
    "sum-of-steps": plain([(18 * NA, 20 * MS, 15 * MS), (12 * NA, 4 * MS, 7 * MS), THREE[2]]),
    "unequal-dwells": plain([(7 * NA, 1 * MS, 50 * MS)]),
    "two-unequal": plain([(12 * NA, 45 * MS, 1 * MS), (7 * NA, 1.2 * MS, 40 * MS)]),
    "large-and-small": plain([(300 * NA, 2 * MS, 3 * MS), (6 * NA, 20 * MS, 25 * MS)]),
    "quiet": plain([(3 * NA, 20 * MS, 9 * MS), (2 * NA, 2 * MS, 3 * MS)], white=0.4 * NA),
    "faint": plain([(2 * NA, 10 * MS, 15 * MS)]),
    "fast": plain([(9 * NA, 0.12 * MS, 0.2 * MS)]),
    "slow": plain([(12 * NA, 0.4, 0.5)]),
    "lone-step": plain([], lambda rng, time, own: own + 30 * NA * (time > time[-1] / 3)),
    "hum-50": plain(TWO, hummed(50, 10 * NA)),
    "hum-60": plain(ONE, hummed(60, 100 * NA)),
    "rectifier": plain(ONE, rectified),
    "one-pole": plain(TWO, low_passed(*butter(1, 1500, fs=RATE))),
    "four-poles": plain(TWO, low_passed(*butter(4, 3000, fs=RATE))),
    "ringing": plain([(60 * NA, 4 * MS, 9 * MS)], ringing()),
    "large-low-passed": plain([(200 * NA, 4 * MS, 9 * MS)], low_passed([0.4], [1, -0.6])),
    "decimated": decimated,
    "amplifier": amplified(1000),
    "amplifier-wide": amplified(3000),
    "amplifier-two-poles": amplified(3000, 2),
    "amplifier-then-noise": amplified(2000, after=0.7 * NA),
    "ac-coupled": plain(TWO, ac_coupled(1.0)),
    "quantised": plain(TWO, quantised(4 * NA)),
    "coarse": plain([(16 * NA, 4 * MS, 9 * MS)], quantised(8 * NA)),
    "offset": plain(TWO, lambda rng, time, current: current + 1e-2),
    "negative": negative,
    "spikes": plain(TWO, spiked(1)),
    "wide-spikes": plain(ONE, spiked(3)),
    "gated": gated,
    "hidden-gate": hidden_gate,
    "three-levels": three_levels,
    "none": plain([]),
    "none-flicker": plain([], lambda rng, time, own: own + 30 * NA * pink(rng, len(time))),
    "none-walk": plain([], walk),
    "none-hum": plain([], hummed(60, 30 * NA)),
    "none-rectifier": plain([], rectified),
    "none-low-passed": plain([], low_passed(*butter(4, 1000, fs=RATE))),
    "none-quantised": plain([], quantised(4 * NA)),
    "none-coarse": plain([], quantised(12 * NA)),
    "none-spikes": plain([], spiked(1)),
    "none-wide-spikes": plain([], spiked(3)),
    "none-rung": plain([], rung),
}


def analysed(kind, seed, samples):
    time = np.arange(samples) / RATE
    current, truth = KINDS[kind](np.random.default_rng([seed, *kind.encode()]), time)
    return analyse("flicker", make_data({}, t_s=time, i_A=current)).result, truth


def main(first=0, seeds=1, samples=100_000, *kinds):
    totals = Counter()
    for kind in kinds or KINDS:
        for seed in range(int(first), int(first) + int(seeds)):
            start = clock.process_time()
            result, truth = analysed(kind, seed, int(samples))
            totals[outcome := verdict(result, truth)] += 1
            traps = "  ".join(
                f"{own['step_A'] / NA:.1f} nA {own['high_dwell_s'] / MS:.3g}/"
                f"{own['low_dwell_s'] / MS:.3g} ms"
                for own in result["traps"] or ()
            )
            print(f"{kind:21}{outcome:21}{clock.process_time() - start:4.1f} s  {traps}")
            for warning in result["warnings"]:
                print(f"{'':24}{warning[:74]}")
    print(dict(totals))


if __name__ == "__main__":
    main(*sys.argv[1:])
