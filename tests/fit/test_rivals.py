import numpy as np
import pytest

from noisebench.analysis.rivals import Quantity, Term, Wording, as_json
from noisebench.fit.rivals import Rival, Trial, doubt

X = np.linspace(0, 1, 40)
SHAPES = {"slope": X, "ripple": np.sin(30 * X)}
WORDING = Wording(
    {"slope": Term("a slope", "Level it."), "ripple": Term("a ripple", "Filter it.")},
    {"offset_V": Quantity("the offset", lambda volts: f"{volts:.1f} V", notable=0.5)},
)


def doubted(y, start=()):
    def fit(terms):
        design = np.column_stack([np.ones(len(X)), *(SHAPES[name] for name in terms)])
        values, chi_square = np.linalg.lstsq(design, y)[:2]
        sigma = np.linalg.inv(design.T @ design)[0, 0] ** 0.5
        return Trial(terms, chi_square[0], {"offset_V": (values[0], sigma)})

    return doubt(fit, [Rival("slope"), Rival("ripple", plausible=False)], frozenset(start))


def test_a_term_that_the_data_ask_for_is_kept_and_named():
    found = doubted(2 + 6 * X)
    assert found.best.fit == {"slope"} and not found.open
    assert found.best.results["offset_V"][0] == pytest.approx(2)
    assert list(WORDING.warnings(found.kept)) == [
        "The data ask for a slope. It is fitted, which moves the offset by −3.0 V. Level it."
    ]
    assert as_json(found.kept)[0]["moves"] == {"offset_V": pytest.approx(-3)}


def test_a_term_to_start_with_stays_only_if_the_data_ask_for_it():
    found = doubted(2 + 6 * X, start=SHAPES)
    assert found.best.fit == {"slope"}
    assert found.kept[0].moves["offset_V"] == pytest.approx(-3)


def test_a_faint_term_counts_in_the_error():
    found = doubted(2 + 1.2 * X)
    assert not found.kept
    assert found.systematic("offset_V") == pytest.approx(0.6)
    assert "cannot exclude a slope" in next(WORDING.warnings(found.open))


def test_noise_alone_seldom_keeps_a_term():
    rng = np.random.default_rng(1)
    assert sum(bool(doubted(rng.normal(size=len(X))).kept) for _ in range(300)) <= 2
