"""One transistor fitted to the noise figure and the gain at all biases of a sweep.

The elements come with a tolerance, which is narrow where they were measured and wide where only f_T
is known. They are fitted within it, so what the data leave open of them goes into r_b's σ.
"""

import math
from collections.abc import Mapping
from dataclasses import astuple, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from noisebench.core.arrays import Floats
from noisebench.fit.marquardt import solve
from noisebench.fit.noise_figure.gummel_poon import crowding
from noisebench.fit.noise_figure.hybrid_pi import SMALLEST_RESISTANCE, BeyondSpice, HybridPi
from noisebench.fit.noise_figure.midband import Operating
from noisebench.fit.noise_figure.models import Full
from noisebench.fit.selection import ExtraTerm, Selection, Trial, select_terms
from noisebench.fit.significance import RISK_OF_A_TERM, threshold

CROWDING, TRANSIT = "current-crowding", "transit-time"
CORRELATION, REFLECTION = "correlated-shot-noise", "reflected-meter-noise"
# Each parameter rests at zero. Its limits, and the 1σ of its prior.
_Parameters = Mapping[str, tuple[float, float, float]]
_ALWAYS: _Parameters = {
    "rbb": (-9, 9, 1e3),  # ln, over the first guess
    **dict.fromkeys(("re", "c_mu", "gain_offset", "gain_tilt"), (-50, 50, 1)),  # in their σ
}
TERMS: Mapping[str, _Parameters] = {
    CROWDING: {"fall": (0, 1, 1), "irb": (-9, 9, 2)},  # 1 − RBM/RB; ln, over the middle current
    TRANSIT: dict.fromkeys(("tau", "c_j"), (-9, 9, 1)),  # in their σ
    CORRELATION: {"delay": (0, 1.2, 0.5)},  # over the transit time
    REFLECTION: {"reflected": (0, 2, 0.7)},  # over what a meter at room temperature sends out
    "self-heating": {"heat": (0, 0.6, 0.15)},  # ΔT/T at the highest current
    "excess-base-noise": {"excess": (0, 1e3, 10), "exponent": (-0.8, 0.7, 0.2)},  # AF − 1.8
    "ideality": {"ideality": (0, 0.7, 0.1)},  # ln
}
_PARAMETERS = {**_ALWAYS, **{k: v for term in TERMS.values() for k, v in term.items()}}
_LOW, _HIGH, _PRIOR = np.array(list(_PARAMETERS.values()), float).T
_INDEX = {name: index for index, name in enumerate(_PARAMETERS)}
LAW = ("rb_ohm", "rbm_ohm", "irb_A", "re_ohm")
WHOLE = ("rb_ohm + R_E", "rbm_ohm + R_E")
_STEP, _CLOSE = 1e-4, 0.01
_FEWEST = {TRANSIT: 3, CROWDING: 5}  # biases, to keep a term
_FEWEST_FOR_OTHERS = 6
_USUAL = (TRANSIT, CORRELATION, REFLECTION)  # they count in the errors however few the biases are
_ALLOWANCE = {CROWDING: 1.5, CORRELATION: -5.0}
_UNEXPLAINED = 2.0  # χ²/dof


@dataclass(frozen=True)
class Sweep:
    """The arrays run over the points, and so do those in `model`."""

    model: Full
    rbb: Floats  # a first guess
    tolerances: Floats  # rows of 1σ: ln τ, ln C_j, ln C_μ, and R_E in Ω
    nf_db: Floats
    nf_sigma_db: Floats
    gain_db: Floats  # NaN where unknown
    gain_sigma_db: Floats
    gain_errors_db: Floats  # two rows, each the 1σ of an error that all gains share
    reflected: Floats  # the share of F that the meter's own noise may be

    def law(self, p: Mapping[str, Any]) -> tuple[Any, Any, Any]:
        """r_b + R_E at no current and at a very high one, and IRB."""
        top = np.quantile(self.rbb, 0.3, method="lower") * np.exp(p["rbb"])
        return top, top * (1 - p["fall"]), self.middle * np.exp(p["irb"])

    @cached_property
    def middle(self) -> float:
        return 2 * float(np.exp(np.log(self.model.point.base_current).mean()))

    def transistor(self, p: Mapping[str, Any], slow: bool) -> Full:
        """Unless it is `slow`, it has no C_π."""
        device: Any = self.model.device
        point: Any = self.model.point
        of_tau, of_c_j, of_c_mu, of_re = self.tolerances
        warmth = 1 + p["heat"] * point.collector_current / point.collector_current.max()
        lower = np.where(of_re > 0, np.exp(-p["ideality"]) / warmth, 1)  # unless g_m was measured
        tau = (device.c_pi / device.g_m).min() * 0.9
        c_j = (device.c_pi - tau * device.g_m) * np.exp(of_c_j * p["c_j"])
        device = replace(
            device,
            re=np.maximum(device.re + of_re * p["re"], 0) + SMALLEST_RESISTANCE,
            g_m=device.g_m * lower,
            g_pi=device.g_pi * lower,
            c_pi=slow * (c_j + tau * np.exp(of_tau * p["tau"]) * device.g_m * lower),
            c_mu=device.c_mu * np.exp(of_c_mu * p["c_mu"]),
        )
        share = point.base_current / point.base_current.max()
        beyond = BeyondSpice(tau * p["delay"], p["excess"] * share ** (0.8 + p["exponent"]))
        point = replace(point, temperature=point.temperature * warmth)
        return replace(self.model, point=point, device=device, beyond=beyond)

    def predicted(self, x: Floats, slow: bool, more_ohms: Any = 0.0) -> tuple[Floats, ...]:
        """For each row of parameters: the noise figures, the gains, r_b + R_E, and its law."""
        p = dict(zip(_PARAMETERS, x.T[:, :, None], strict=True))
        model, (top, floor, irb) = self.transistor(p, slow), self.law(p)
        rbb = floor + (top - floor) * crowding(model.point.base_current / irb)
        parts, gain = model.noise_and_gain(rbb + more_ohms, model.point.source_resistance)
        factor = 1 + parts.sum(axis=0) + p["reflected"] * self.reflected
        errors = p["gain_offset"] * self.gain_errors_db[0] + p["gain_tilt"] * self.gain_errors_db[1]
        re = np.mean(model.device.re, axis=1, keepdims=True)
        law = np.hstack([top, floor, irb, re])
        return 10 * np.log10(factor), 10 * np.log10(gain) + errors, rbb, law

    @cached_property
    def weights(self) -> Floats:
        return np.append(1 / self.nf_sigma_db, np.isfinite(self.gain_db) / self.gain_sigma_db)

    @cached_property
    def limits(self) -> Floats:
        low, high, ib = _LOW.copy(), _HIGH.copy(), np.asarray(self.model.point.base_current)
        low[_INDEX["irb"]] = math.log(ib.min() / self.middle)
        high[_INDEX["irb"]] = math.log(30 * ib.max() / self.middle)
        if (free := self.tolerances[3] > 0).any():
            ohms = np.asarray(self.model.device.re)[free]
            low[_INDEX["re"]] = -(ohms / self.tolerances[3][free]).min()
        return np.array([low, high])


@dataclass(frozen=True)
class Fitted:
    sweep: Sweep
    x: Floats
    terms: frozenset[str]

    @cached_property
    def _predicted(self) -> tuple[Floats, ...]:
        """Here; after a step in each free parameter; and with a little more r_b."""
        steps = np.zeros((len(self.free) + 2, len(self.x)))
        steps[np.arange(1, len(self.free) + 1), self.free] = _STEP
        more = np.zeros((len(steps), 1))
        more[-1] = 100 * _STEP
        return self.sweep.predicted(self.x + steps, TRANSIT in self.terms, more)

    @cached_property
    def free(self) -> list[int]:
        names = [*_ALWAYS, *(name for term in sorted(self.terms) for name in TERMS[term])]
        return [_INDEX[name] for name in names]

    @property
    def nf_miss_db(self) -> Floats:
        return np.asarray(self.sweep.nf_db - self._predicted[0][0])

    @property
    def gain_miss_db(self) -> Floats:
        return np.asarray(np.nan_to_num(self.sweep.gain_db - self._predicted[1][0]))

    @property
    def ohms_per_db(self) -> Floats:
        return np.asarray(100 * _STEP / (self._predicted[0][-1] - self._predicted[0][0]))

    @property
    def values(self) -> Floats:
        return self.x[self.free]

    @property
    def limits(self) -> Floats:
        return self.sweep.limits[:, self.free]

    def at(self, values: Floats) -> "Fitted":
        x = np.zeros(len(self.x))
        x[self.free] = values
        return replace(self, x=x)

    @cached_property
    def residuals(self) -> Floats:
        """The fit less the noise figures, the gains and the priors."""
        misses = np.append(self.nf_miss_db, self.gain_miss_db) * self.sweep.weights
        return np.append(-misses, self.values / _PRIOR[self.free])

    @cached_property
    def jacobian(self) -> Floats:
        slopes = _slopes(np.hstack(self._predicted[:2])) * self.sweep.weights[:, None]
        return np.vstack([slopes, np.diag(1 / _PRIOR[self.free])])

    @property
    def chi_square(self) -> float:
        return float(self.residuals @ self.residuals)

    @cached_property
    def _inverse(self) -> Floats:
        return np.linalg.solve(self.jacobian.T @ self.jacobian, self.jacobian.T).astype(float)

    @property
    def dof(self) -> float:
        """Of the noise figures."""
        count = len(self.sweep.nf_db)
        return count - float(np.sum(self.jacobian[:count] * self._inverse[:, :count].T))

    @property
    def dispersion(self) -> float:
        misses = self.residuals[: len(self.sweep.nf_db)]
        return float(misses @ misses) / max(self.dof, 1)

    @cached_property
    def figures(self) -> dict[str, tuple[float, Floats]]:
        """Each with how far 1σ of each noise figure, then gain, then prior moves it.

        They are LAW and WHOLE; "law N", r_b + R_E at point N; and "point N", the same from
        that point's own reading.
        """
        nf_db, _, rbb, law = self._predicted
        own = rbb + (self.sweep.nf_db - nf_db) * self.ohms_per_db
        table = np.hstack([law - law[:, 3:] * (1, 1, 0, 0), law[:, :2], rbb, own])
        each = [f"{kind} {n}" for kind in ("law", "point") for n in range(rbb.shape[1])]
        pairs = zip(table[0].tolist(), _slopes(table) @ self._inverse, strict=True)
        figures = dict(zip((*LAW, *WHOLE, *each), pairs, strict=True))
        if CROWDING not in self.terms:
            figures["irb_A"] = math.inf, figures["irb_A"][1] * math.nan
        return figures

    def own_rbb(self) -> Floats:
        """r_b + R_E from each reading by itself, by steps along the slope of the noise figure."""
        more = self.nf_miss_db * self.ohms_per_db
        for _ in range(3):
            nf_db = self.sweep.predicted(self.x[None], TRANSIT in self.terms, more)[0][0]
            more = more + (self.sweep.nf_db - nf_db) * self.ohms_per_db
        return np.asarray(self._predicted[2][0] + more)

    def size(self, name: str) -> float:
        return float(self.x[_INDEX[name]])

    def models(self) -> list[Full]:
        """One for each point."""
        whole = self.sweep.transistor(
            dict(zip(_PARAMETERS, self.x, strict=True)), TRANSIT in self.terms
        )
        points, devices, beyonds = (
            np.transpose(np.broadcast_arrays(*astuple(part), self.sweep.rbb)[:-1]).tolist()
            for part in (whole.point, whole.device, whole.beyond)
        )
        return [
            Full(Operating(*a), HybridPi(*b), whole.frequency, whole.pads, BeyondSpice(*c))
            for a, b, c in zip(points, devices, beyonds, strict=True)
        ]


def _slopes(rows: Floats) -> Floats:
    return np.asarray((rows[1:-1] - rows[0]).T / _STEP)


def fit_sweep(
    sweep: Sweep, given: frozenset[str], tried: frozenset[str], risk: float
) -> Selection[Fitted]:
    """With the `given` terms, and those of `tried` that the data show."""
    count, terms = len(np.unique(sweep.model.point.base_current)), []
    for name in sorted(tried - given):
        enough = count >= _FEWEST.get(name, _FEWEST_FOR_OTHERS)
        if enough or name in _USUAL:
            more = threshold(1, risk * RISK_OF_A_TERM) - threshold(1) if enough else math.inf
            terms.append(ExtraTerm(name, allowance=_ALLOWANCE.get(name, 0) + more))
    if TRANSIT in tried - given and np.isnan(sweep.gain_db).all():
        # Only the gain tells it from the other terms, so they are tried first.
        last = [replace(t, allowance=math.inf) if t.name == TRANSIT else t for t in terms]
        selection = _reweighed(sweep, given, last)
        limits = {term.name: term.threshold for term in terms}
        if all(f.delta_chi_square < limits[f.term.name] for f in selection.not_excluded):
            return selection
    return _reweighed(sweep, given, terms)


def _reweighed(sweep: Sweep, given: frozenset[str], terms: list[ExtraTerm]) -> Selection[Fitted]:
    selection = _select(sweep, given, terms)
    if (dispersion := selection.best.dispersion) > _UNEXPLAINED:  # the readings weighed too much
        wider = replace(sweep, nf_sigma_db=sweep.nf_sigma_db * math.sqrt(dispersion))
        return _select(wider, given, terms)
    return selection


def _select(sweep: Sweep, given: frozenset[str], terms: list[ExtraTerm]) -> Selection[Fitted]:
    done: dict[frozenset[str], Trial[Fitted]] = {}

    def fit(names: frozenset[str]) -> Trial[Fitted]:
        if names not in done:
            starts = [trial.fit for known, trial in done.items() if len(known ^ names) == 1]
            x = min(starts, key=lambda start: start.chi_square).x if starts else 0 * _PRIOR
            found = solve(Fitted(sweep, x, names | given), _CLOSE)
            results = {k: (v, math.sqrt(by @ by)) for k, (v, by) in found.figures.items()}
            done[names] = Trial(found, found.chi_square, results, found.dispersion)
        return done[names]

    return select_terms(fit, terms)
