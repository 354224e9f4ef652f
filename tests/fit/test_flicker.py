"""The 1/f estimators and each extra term, on spectra whose truth is known."""

import numpy as np
import pytest
from scipy.optimize import minimize

from noisebench.fit.flicker import outliers, published
from noisebench.fit.flicker.background import fit_white_and_flicker
from noisebench.fit.flicker.joint import JointFit
from noisebench.fit.flicker.law import BiasSpectrum

F = np.geomspace(1, 1e4, 97) * 1.01  # one in each of the solver's cells
CURRENTS = 1e-6 * 2.0 ** np.arange(4)
KF, AF, AVERAGES = 1e-10, 1.8, 400
HUM = 1 / (1 + ((F - 50) / 5) ** 2) / 50


def flicker(i, ef=1.0):
    return KF * i**AF / F**ef


def plain(i):
    return flicker(i) + 3.2e-19 * i * 30


def spectra(density=plain, rng=None, **known):
    scatter = rng.gamma(AVERAGES, 1 / AVERAGES, (4, len(F))) if rng else np.ones(4)
    return [
        BiasSpectrum(i, F, density(i) * factor, np.full(len(F), float(AVERAGES)), **known)
        for i, factor in zip(CURRENTS, scatter, strict=True)
    ]


def test_the_whittle_solver_finds_scipys_minimum_and_the_cramer_rao_bound():
    data = spectra(rng=np.random.default_rng(1))
    problem = JointFit(data, 1.0, bursts=False)
    law, x = problem.fit().law, np.log(CURRENTS / np.exp(np.log(CURRENTS).mean()))[:, None]

    def log_model(p):
        return np.logaddexp(p[0] + p[1] * x - p[2] * np.log(F / 10), p[3:, None])

    def cost(p):
        ratio = np.array([s.density for s in data]) / np.exp(log_model(p))
        return AVERAGES * np.sum(ratio - 1 - np.log(ratio))

    best = minimize(cost, [-48, 2, 1, -53, -52, -51, -51]).x
    jacobian = np.array([log_model(best + h) - log_model(best) for h in 1e-6 * np.eye(7)]) / 1e-6
    bound = np.linalg.inv(AVERAGES * np.einsum("aij,bij->ab", jacobian, jacobian))[:3, :3]
    assert not problem.selection.kept
    assert [np.log(law.level), law.af, law.ef] == pytest.approx(best[:3], abs=1e-4)
    np.testing.assert_allclose(law.covariance.diagonal(), bound.diagonal(), rtol=0.01)


def over_bias(i):
    return i / np.exp(np.log(CURRENTS).mean())


TERMS = {
    "drift": lambda i: plain(i) + 3 * flicker(i, 2),
    "trap": lambda i: plain(i) + 0.1 * KF * i**AF / 40 / (1 + (F / 40) ** 2) * 2,
    "hum": lambda i: plain(i) + 2 * KF * i**AF * HUM,
    "roll_off": lambda i: plain(i) / (1 + (F / 8e3) ** 2),
    "steep_roll_off": lambda i: plain(i) / (1 + (F / 8e3) ** 4),
    "coupling": lambda i: plain(i) / (1 + (1.5 / F) ** 2),
    "ef_over_bias": lambda i: (
        plain(i) + flicker(i) * ((10 / F) ** (0.1 * np.log(over_bias(i))) - 1)
    ),
    "drift_over_bias": lambda i: plain(i) + 0.5 * flicker(i, 2) * over_bias(i) ** 0.5,
    "hum_over_bias": lambda i: plain(i) + 2 * KF * i**AF * HUM / over_bias(i),
    "roll_off_over_bias": lambda i: plain(i) / (1 + (F / 15e3) ** 2 / over_bias(i)),
}


@pytest.mark.parametrize("term", TERMS)
def test_an_extra_term_is_kept_and_leaves_the_law_exact(term):
    problem = JointFit(spectra(TERMS[term], hum=HUM if "hum" in term else 0.0), 1.0)
    fit = problem.fit()
    assert term in [finding.term.name for finding in problem.selection.kept]
    assert [fit.law.kf / KF, fit.law.af, fit.law.ef] == pytest.approx([1, AF, 1], rel=5e-3)
    assert fit.error_scale == 1


@pytest.mark.parametrize(
    "density",
    [
        lambda i: plain(i) + 3 * flicker(i, 2) * over_bias(i),
        lambda i: plain(i) / (1 + (F / 8e3 / over_bias(i)) ** 2),
    ],
)
def test_drift_or_a_roll_off_that_changes_steeply_with_bias_leaves_the_exponents_covered(density):
    law = JointFit(spectra(density), 1.0).fit().law
    assert abs(law.af - AF) < 2 * law.af_sigma < 0.03 and abs(law.ef - 1) < 2 * law.ef_sigma < 0.03


def test_lorentzians_at_one_bias_come_back_with_plateau_and_corner():
    def density(i):
        bursts = 5e-21 / (1 + (F / 20) ** 2) + 2e-22 / (1 + (F / 900) ** 2)
        return plain(i) + bursts * (i == CURRENTS[1])

    fit = JointFit(spectra(density), 1.0).fit()
    assert [len(bias.lorentzians) for bias in fit.biases] == [0, 2, 0, 0]
    found = [(bump.plateau, bump.corner) for bump in fit.biases[1].lorentzians]
    np.testing.assert_allclose(found, [(5e-21, 20), (2e-22, 900)], rtol=0.01)
    assert fit.law.af == pytest.approx(AF, abs=1e-3)


def test_a_faint_trap_that_one_bias_shows_by_itself_is_that_of_all():
    def density(i):
        return plain(i) + 0.36 * KF * i**AF / 400 / (1 + (F / 400) ** 2)

    fit = JointFit(spectra(density), 1.0).fit()
    assert [[bump.shared for bump in bias.lorentzians] for bias in fit.biases] == [[True]] * 4
    assert [fit.law.kf / KF, fit.law.af] == pytest.approx([1, AF], rel=1e-3)


def test_levels_off_the_law_give_the_error_of_a_line_through_them():
    factors = dict(zip(CURRENTS, [1.2, 0.8, 0.9, 1.15], strict=True))
    fit = JointFit(spectra(lambda i: plain(i) * factors[i]), 1.0).fit()
    line, covariance = np.polyfit(np.log(CURRENTS), np.log([*factors.values()]), 1, cov=True)
    assert fit.error_scale > 1 and fit.law.af == pytest.approx(AF + line[0], abs=1e-3)
    assert fit.law.af_sigma == pytest.approx(covariance[0, 0] ** 0.5, rel=0.01)


def test_a_known_background_is_not_counted_as_the_devices():
    floor = 2e-21 / F
    law = JointFit(spectra(lambda i: plain(i) + floor, background=floor), 1.0).fit().law
    assert [law.kf / KF, law.af] == pytest.approx([1, AF], rel=1e-3)


def test_the_published_estimators_are_exact_where_they_hold():
    for law in (published.fit_wls(spectra(), 1.0), published.fit_mean(spectra(flicker), 1.0)):
        assert [law.kf / KF, law.af] == pytest.approx([1, AF], rel=1e-9)
    assert published.fit_mean(spectra(), 1.0).af < AF - 0.01  # white noise biases it


def test_the_floor_is_white_and_flicker_without_its_lines():
    density = 2e-26 + 5e-24 / F
    density[40] *= 30
    found = fit_white_and_flicker(F, density, np.full(len(F), 100.0))
    np.testing.assert_allclose(found, [2e-26, 5e-24], rtol=1e-6)


def test_an_outlying_level_is_given_over_the_law_of_the_others():
    currents = 1e-6 * 2.0 ** np.arange(6)
    levels = currents**2 * [1, 1, 5, 1, 1, 0.1]
    factors = outliers.outlier_factors(currents, levels, 0.02 * levels, 2.0)
    np.testing.assert_allclose(factors, [np.nan, np.nan, 5, np.nan, np.nan, 0.1])
