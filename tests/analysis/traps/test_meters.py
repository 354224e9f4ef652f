"""What a meter does to a record is not taken for the device's, and traps must prove themselves."""

import numpy as np
import pytest

import noisebench
from benchmarks.trap_accuracy import analysed
from benchmarks.trap_records import RATE, judged, judged_levels, pink, telegraph
from noisebench.fit.traps.fitting import Trace, improved
from noisebench.fit.traps.model import Defect, Model
from noisebench.fit.traps.moves import without_disputed
from noisebench.formats.readings import fresh_readings

COUNT = 20_000
TIME = np.arange(COUNT) / RATE
TRAP = (12e-9, 2e-3, 4e-3)


def one_trap(rng, time=TIME):
    """In nA."""
    return 12 * telegraph(rng, time, *TRAP[1:]) + rng.normal(size=len(time))


def fitted(nanoamperes):
    result = analysed(1e-6 + 1e-9 * nanoamperes)
    return result, {notice["code"] for notice in result["notices"]}


def polled(rng, polls, digit=1e-6):
    readings = np.round(one_trap(rng, TIME * polls) / digit) * digit
    return readings[(np.arange(COUNT) / polls).astype(int)]


def frozen(rng):
    values = one_trap(rng)
    values[5000:9000] = values[5000]
    return values


def ranged(rng, offset, digit):
    values = one_trap(rng)
    values[12_000:] = np.round((values[12_000:] + offset) / digit) * digit
    return values


def spiked(rng):
    signs = rng.choice([-1, 0, 1], COUNT, p=[0.002, 0.996, 0.002])
    return one_trap(rng) + signs * rng.uniform(30, 100, COUNT)


@pytest.mark.parametrize(
    ("make", "code"),
    [
        (lambda rng: polled(rng, 1.5), "readings-repeated"),
        (lambda rng: polled(rng, 3, digit=0.5), "readings-repeated"),
        (frozen, "readings-frozen"),
        (lambda rng: ranged(rng, 40, 3), "baseline-jumps"),
        (lambda rng: ranged(rng, -70, 1e-6), "baseline-jumps"),
        (spiked, "spikes-removed"),
        (lambda rng: np.minimum(one_trap(rng), 12.5), "record-clipped"),
    ],
)
def test_the_trap_is_found_and_the_meters_part_is_named(make, code):
    result, codes = fitted(make(np.random.default_rng(1)))
    assert (result["defect_levels"], codes) == ([2], {code})
    judgement = judged(result["traps"], [TRAP])
    assert abs(judgement.errors[0, 0]) < 0.03
    assert np.all(np.abs(judgement.pulls[0, 1:]) < 3)


@pytest.mark.parametrize("noise", [0, 0.1, 0.3, 1, 5])
def test_rounding_neither_repeats_nor_freezes(noise):
    rng = np.random.default_rng(2)
    values = np.round(3 * telegraph(rng, TIME, 1e-3, 2e-3) + noise * rng.normal(size=COUNT))
    assert fresh_readings(values)[1:] == (1, 0)


@pytest.mark.parametrize("seed", range(3))
def test_a_toggling_last_digit_is_no_trap(seed):
    rng = np.random.default_rng(seed)
    result, _ = fitted(np.round(0.05 * rng.normal(size=COUNT) + 0.25 * pink(rng, COUNT) + 0.4))
    assert not result["levels"]


def in_a_chain(heights, dwells):
    rng = np.random.default_rng(3)
    states = np.c_[np.ones(COUNT, int), rng.choice([0, 2], COUNT)].ravel()
    ends = np.cumsum(rng.exponential(np.take(dwells, states)))
    return np.take(heights, states[np.searchsorted(ends, TIME)]) + rng.normal(size=COUNT)


@pytest.mark.parametrize("dwells", [(4e-3, 2.5e-3, 2e-3), (1e-3, 3e-3, 1e-3)])
def test_a_chain_of_three_levels_is_not_two_traps(dwells):
    result, codes = fitted(in_a_chain([0, 10, 23], dwells))
    assert (result["defect_levels"], codes) == ([3], set())
    truth = tuple(zip([0, 10e-9, 23e-9], dwells, strict=True))
    assert np.all(np.abs(judged_levels(result["levels"], truth).pulls) < 3.5)


@pytest.mark.parametrize(
    ("heights", "dwells", "code"),
    [
        ([0, 10, 20], (3e-3, 3e-3, 3e-3), "steps-alike"),
        ([0, 10, 27], (0.6e-3, 20e-3, 0.6e-3), "level-unvisited"),
    ],
)
def test_levels_that_two_traps_would_give_too_are_not_counted(heights, dwells, code):
    result, _ = fitted(in_a_chain(heights, dwells))
    assert result["traps"] is result["defect_levels"] is None
    assert len(result["levels"]) == 3
    assert {"name": "traps", "code": code} in result["withheld"]


def test_two_traps_with_one_step_are_told_by_their_rates():
    rng = np.random.default_rng(4)
    assert fitted(one_trap(rng) + 12 * telegraph(rng, TIME, 20e-3, 20e-3))[0]["defect_levels"] == [
        2,
        2,
    ]


def test_a_slow_defect_with_too_few_edges_of_each_size_is_found_from_the_histogram():
    rng = np.random.default_rng(7)
    heights, states = np.cumsum(rng.uniform(6, 25, 4)), np.cumsum(rng.integers(1, 4, COUNT)) % 4
    visit = np.searchsorted(np.cumsum(rng.exponential(600, COUNT)), np.arange(COUNT))
    assert fitted(heights[states[visit]] + rng.normal(size=COUNT))[0]["defect_levels"] == [4]


def test_a_resistance_needs_only_its_rate(tmp_path):
    ohms = 1e4 + one_trap(np.random.default_rng(5))
    np.savez(tmp_path / "r.npz", r_ohm=ohms, sample_rate_Hz=RATE)
    (trap,) = noisebench.analyse("flicker", tmp_path / "r.npz").result["traps"]
    assert trap["step_ohm"] == pytest.approx(12, rel=0.02)
    assert trap["high_dwell_s"] == pytest.approx(TRAP[1], rel=0.25)


def test_a_faint_trap_that_two_draws_dispute_is_dropped():
    rng = np.random.default_rng(6)
    trace = Trace(one_trap(rng))
    defects = (Defect.guessed([0, 12], 0.02), Defect.guessed([0, 0.3], 0.02))
    fit = improved(trace, Model(defects, trace.first_noise()), rng)
    (kept,) = without_disputed(fit, trace.draw(fit.model, rng)[0]).defects
    assert np.ptp(kept.heights) == pytest.approx(12, rel=0.02)
