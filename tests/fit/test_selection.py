import numpy as np
import pytest
from scipy import stats

from noisebench.fit.selection import ExtraTerm, Trial, select_terms
from noisebench.fit.significance import FALSE_ALARM, error_scale, threshold

X = np.linspace(0, 1, 40)
SHAPES = {"slope": X, "ripple": np.sin(30 * X)}


def selected(y, start=(), shapes=SHAPES):
    def fit(terms):
        design = np.column_stack([np.ones(len(X)), *(shapes[name] for name in terms)])
        values, chi_square = np.linalg.lstsq(design, y)[:2]
        sigma = np.linalg.inv(design.T @ design)[0, 0] ** 0.5
        return Trial(terms, chi_square[0], {"offset": (values[0], sigma)})

    terms = [ExtraTerm(name, plausible=name != "ripple") for name in shapes]
    return select_terms(fit, terms, frozenset(start))


@pytest.mark.parametrize("start", [(), SHAPES])
def test_only_a_significant_term_is_kept(start):
    found = selected(2 + 6 * X, start)
    (slope,) = found.kept
    assert found.best.fit == {"slope"} and not found.not_excluded
    assert found.best.results["offset"][0] == pytest.approx(2)
    assert slope.moves["offset"] == pytest.approx(-3)
    assert slope.delta_chi_square == pytest.approx(36 * len(X) * X.var())


def test_a_faint_term_counts_in_the_error():
    found = selected(2 + 1.2 * X)
    assert not found.kept
    assert found.systematic("offset") == pytest.approx(0.6)
    assert found.not_excluded[0].reach["offset"] ** 2 == pytest.approx(0.36 + 0.25 / (40 * X.var()))


def test_a_term_that_later_ones_make_needless_is_removed():
    a, b = np.sin(9 * X), np.cos(9 * X)
    shapes = {"mimic": a + b + 0.4 * np.sin(40 * X), "a": a, "b": b}
    assert selected(30 * (a + b), shapes=shapes).best.fit == {"a", "b"}


def test_noise_alone_seldom_keeps_a_term():
    rng = np.random.default_rng(1)
    assert sum(bool(selected(rng.normal(size=len(X))).kept) for _ in range(300)) <= 2


def test_thresholds_are_the_closed_forms():
    assert threshold(1) == pytest.approx(stats.norm.isf(FALSE_ALARM / 2) ** 2)
    assert threshold(2) == pytest.approx(-2 * np.log(FALSE_ALARM))
    assert (error_scale(30, 20), error_scale(80, 20), error_scale(80, 0)) == (1, 2, 1)


@pytest.mark.parametrize("dof", [1, 2, 3, 8, 51, 3000])
def test_thresholds_are_scipys(dof):
    for chance in (0.9, FALSE_ALARM, 1e-12):
        assert threshold(dof, chance) == pytest.approx(stats.chi2.isf(chance, dof), rel=1e-8)
