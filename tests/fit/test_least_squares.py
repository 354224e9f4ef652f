"""The solvers, against NIST's Statistical Reference Datasets and scipy."""

import math

import numpy as np
import pytest
from scipy.optimize import curve_fit, least_squares

from noisebench.fit.least_squares import covariance_of, linear_fit
from noisebench.fit.marquardt import solve


@pytest.mark.parametrize("certified", [np.ones(6), 0.1 ** np.arange(6)])
def test_wampler_1_and_2(certified):
    design = np.vander(np.arange(21.0), 6, increasing=True)
    np.testing.assert_allclose(linear_fit(design, design @ certified).values, certified, rtol=1e-8)


@pytest.mark.parametrize(
    ("x", "y", "slope", "sigma"),
    [
        (range(60, 71), range(130, 141), 2.07438016528926, 0.0165289256198347),
        ((4, 5, 6), (3, 4, 4), 0.727272727272727, 0.0420827318078432),
    ],
)
def test_noint_1_and_2(x, y, slope, sigma):
    fit = linear_fit(np.array(x, float)[:, None], np.array(y, float))
    assert fit.values[0] == pytest.approx(slope, rel=1e-13)
    assert fit.sigmas[0] * math.sqrt(fit.chi_square / (len(x) - 1)) == pytest.approx(
        sigma, rel=1e-12
    )


def test_a_weighted_fit_is_scipys_whatever_the_units():
    rng, x = np.random.default_rng(1), np.linspace(1, 5, 12)
    sigmas, units = 0.1 * x, np.array([1e-20, 1e15])
    y = rng.normal(2 + 3 * x, sigmas)
    values, covariance = curve_fit(lambda x, a, b: a * x + b, x, y, None, sigmas, True)
    design = np.vander(x, 2) * units
    fit = linear_fit(design, y, sigmas)
    np.testing.assert_allclose([fit.values * units, fit.gain @ y * units], [values] * 2, rtol=1e-6)
    for ours in (fit.covariance, covariance_of(design / sigmas[:, None])):
        np.testing.assert_allclose(ours * np.outer(units, units), covariance, rtol=1e-5)


def test_a_parameter_with_no_effect_stays_at_zero():
    fit = linear_fit(np.array([[1.0, 0], [1, 0]]), np.array([1.0, 3]))
    assert [*fit.values, *fit.sigmas] == pytest.approx([2, 0, 0.5**0.5, 0])


class BoxBod:
    """y = b1·(1 − exp(−b2·x)), which NIST ranks as hard. Its values are ln b1 and ln b2."""

    X, Y = np.array([1, 2, 3, 5, 7, 10]), np.array([109, 149, 149, 191, 213, 224])

    def __init__(self, values, most_b2=math.inf):
        self.values, self.most_b2, self.b = values, most_b2, np.exp(values)
        self.limits = np.array([[-math.inf] * 2, [math.inf, math.log(most_b2)]])
        fall = np.exp(-self.b[1] * self.X)
        self.residuals = self.b[0] * (1 - fall) - self.Y
        self.jacobian = self.b[0] * np.transpose([1 - fall, self.b[1] * self.X * fall])

    def at(self, values):
        return BoxBod(values, self.most_b2)


def test_levenberg_marquardt_on_boxbod():
    found = solve(BoxBod(np.log([100, 0.75])), 1e-10)
    assert found.b == pytest.approx([213.80940889, 0.54723748542], rel=1e-6)
    chi_square = found.residuals @ found.residuals
    assert chi_square == pytest.approx(1168.0088766, rel=1e-9)
    sigmas = found.b * np.sqrt(covariance_of(found.jacobian).diagonal() * chi_square / 4)
    assert sigmas == pytest.approx([12.354515, 0.10455993], 1e-4)


def test_levenberg_marquardt_stops_at_a_bound_where_scipy_does():
    theirs = least_squares(
        lambda b: BoxBod.Y + b[0] * np.expm1(-b[1] * BoxBod.X), [100, 0.2], bounds=(0, [1e3, 0.4])
    )
    assert solve(BoxBod(np.log([100, 0.2]), 0.4), 1e-10).b == pytest.approx(theirs.x, rel=1e-6)
