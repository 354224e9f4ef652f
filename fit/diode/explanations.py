"""Every set of extra terms at once, foreseen from the Jacobian of one fit.

Effects that cancel, such as a low γ0 under a high gain, leave no trace that a test of one term
could find. So each set is weighted by its chance after the data, and a figure's σ spans them all.
"""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from noisebench.fit.diode.joint import Joint
from noisebench.fit.diode.model import FIGURES, PARAMETERS, TERMS, parameters_of

_ODDS = 0.3  # that a bench has any one effect, before the data
_FARTHEST = 30.0
_USUAL_LEVEL = 10.0  # stands for the prior of hum and bursts, which may be of any size
_BEYOND_3_SIGMA = 1e-3  # under a normal error's 0.27 %, as a junction has many figures


class Explanations:
    """Set k holds the terms whose bits are set in k. Each array has a row for each set."""

    def __init__(self, fit: Joint, terms: Sequence[str], dispersion: float) -> None:
        from scipy.special import log_ndtr

        self.terms = terms
        wide = replace(fit, extra=parameters_of(terms))
        downhill = -wide.residuals @ wide.jacobian
        step = wide.covariance @ downhill
        owned = {
            place: (term, name)
            for term in terms
            for columns in wide.columns
            for name, place in columns.items()
            if name in TERMS[term]
        }
        self.figures = [
            (name, number)
            for number, item in enumerate(fit.spectra)
            for name in (FIGURES if item.has_branch else ["gamma"])
        ]
        gradients = [wide.gradient(*figure) for figure in self.figures]
        rows = np.vstack([np.eye(len(step))[[*owned]], *gradients])
        values, covariance = (rows @ (wide.values + step))[None], rows @ wide.covariance @ rows.T
        # Of the covariance, only the rows of the parameters that are still to come are kept.
        variances, ahead = covariance.diagonal()[None], covariance[None, : len(owned)]
        chi_square, freedom = np.array([wide.chi_square - step @ downhill]), np.zeros(1)
        for term in terms:
            own = [(k, name) for k, (t, name) in enumerate(owned.values()) if t == term]
            with_it = values, variances, ahead[:, len(own) :], chi_square, freedom
            for k, name in own:
                # A burst vanishes by its level, wherever its corner is.
                miss = values[:, k] - fit.spectra[0][name] * (name == "burst_corner")
                row, ahead, variance = ahead[:, 0], ahead[:, 1:], ahead[:, 0, k]
                follow = row / variance[:, None]
                values, variances = values - follow * miss[:, None], variances - follow * row
                ahead = ahead - ahead[:, :, k, None] * follow[:, None]
                chi_square = chi_square + miss**2 / variance
                # Savage and Dickey: a term pays for as much of its prior as the data rule out.
                prior = PARAMETERS[name].prior ** 2
                prior = prior if prior < math.inf else variance + _USUAL_LEVEL**2
                freedom = freedom + np.log(variance / prior)
            pairs = zip((values, variances, ahead, chi_square, freedom), with_it, strict=True)
            values, variances, ahead, chi_square, freedom = map(np.concatenate, pairs)
        sigmas = np.sqrt(abs(variances) * dispersion)
        self.holds = np.arange(len(values))[:, None] >> np.arange(len(terms)) & 1
        self.chi_square = chi_square / dispersion
        self.values, self.sigmas = values[:, len(owned) :], sigmas[:, len(owned) :]
        # −2 ln of the chance that the terms are within their limits, against that before the data.
        self.unphysical = np.zeros(len(values))
        for k, (term, name) in enumerate(owned.values()):
            low, high = PARAMETERS[name][:2]
            there = self.holds[:, terms.index(term)] == 1
            margins = np.array([values[there, k] - low, high - values[there, k]]) / sigmas[there, k]
            before = 0.5 if 0 in (low, high) else 1.0
            self.unphysical[there] -= 2 * (log_ndtr(margins).sum(0) - math.log(before))
        cost = self.chi_square + self.unphysical + freedom - 2 * math.log(_ODDS) * self.holds.sum(1)
        chances = np.exp((cost.min() - cost) / 2)
        self.chances = chances / chances.sum()

    def row(self, terms: Collection[str]) -> int:
        return sum(1 << self.terms.index(term) for term in terms)

    def named(self, row: int) -> frozenset[str]:
        return frozenset(term for k, term in enumerate(self.terms) if row >> k & 1)

    def spanning(self, figure: str, number: int, value: float) -> float:
        """The relative σ that leaves as little beyond ±3σ as it should. `value` is a logarithm."""
        from scipy.optimize import brentq
        from scipy.special import ndtr

        likely, k = self.chances > 1e-7, self.figures.index((figure, number))
        misses, sigmas = self.values[likely, k] - value, self.sigmas[likely, k] + 1e-9

        def excess(reach: float) -> float:
            low, high = -reach, reach
            if figure == "gamma":  # it is read as a difference from 1, and the others as factors
                low, high = math.log(max(1 - reach, 1e-99)), math.log1p(reach)
            tails = ndtr((low - misses) / sigmas) + ndtr((misses - high) / sigmas)
            return float(self.chances[likely] @ tails) - _BEYOND_3_SIGMA

        return brentq(excess, 0, _FARTHEST, rtol=1e-4) / 3 if excess(_FARTHEST) < 0 else _FARTHEST
