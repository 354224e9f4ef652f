"""The junction's model and its fits, against ngspice and closed forms."""

from dataclasses import replace

import numpy as np
import pytest

from noisebench.core.view import Estimate
from noisebench.fit.diode.characterise import Standard, fit_noise, solve_response
from noisebench.fit.diode.currents import fit_junction
from noisebench.fit.diode.explanations import Explanations
from noisebench.fit.diode.frontend import Amplifier, FrontEnd, Measured
from noisebench.fit.diode.gamma import banded_error_scale, gamma_of, judge_cell
from noisebench.fit.diode.impedance import fit_impedance
from noisebench.fit.diode.joint import Joint, Spectrum, alone
from noisebench.fit.diode.junction import (
    Junction,
    current_exponent,
    dynamic_resistance,
    rc_cell,
    shot_noise,
)
from noisebench.fit.diode.model import INDEX, PARAMETERS, TERMS, Model, Tolerances, parameters_of
from noisebench.fit.spectrum.blocks import Block
from tests.analysis.diode import circuits
from tests.analysis.diode.circuits import CABLE, FOUR_KT, KELVIN
from tests.spice import simulate

F = np.geomspace(10, 1e5, 161)
S = 2j * np.pi * F
CURRENT, R_ADD, C_ADD, C_D = 3e-9, 4e6, 20e-12, 22e-12
SHOT, R_D = 2 * circuits.CHARGE * CURRENT, 0.025865 / CURRENT
PLAIN = Junction(SHOT, R_D, C_D, KELVIN)
BRANCHED = replace(PLAIN, r_add=R_ADD, corner=1 / (2 * np.pi * R_ADD * C_ADD))


def amplifier(figures, f=F):
    kind, gain, bandwidth, r_in, c_in, e_n, i_n, g_shared, c_shared = figures
    s, ones = 2j * np.pi * f, np.ones(len(f))
    shared = g_shared + s * c_shared
    s_ia = i_n**2 + abs(shared * e_n) ** 2
    gain, z_in = gain / (1 + 1j * f / bandwidth), 1 / (1 / r_in + s * c_in)
    return Amplifier(kind, gain, z_in, e_n**2 * ones, s_ia, shared * e_n**2)


def reading(noise=SHOT, y=1 / R_D + S * C_D, gain=1.0, s_ia=1.0, s_ea=1.0):
    """Of a current amplifier of 10 kΩ, 4 nV/√Hz and 15 fA/√Hz."""
    y = y + S * CABLE
    total = noise + s_ia * 15e-15**2 + s_ea * abs(4e-9 * y) ** 2
    return abs(1e8 * gain / (1 + 1e4 * y)) ** 2 * total


def branch_reading(r_add=R_ADD, c_add=C_ADD):
    branch = 1 / (r_add + 1 / (S * c_add))
    return reading(SHOT + FOUR_KT * branch.real, 1 / R_D + S * C_D + branch)


def model(density, averages=400.0):
    simple = amplifier(("current", 1e8, np.inf, 1e4, 0, 4e-9, 15e-15, 0, 0))
    measured = Measured(FrontEnd(F, (simple,), CABLE, 0, KELVIN), density + 0j, averages + 0 * F)
    return Model(measured, PLAIN, Tolerances(0.01, 0.05, 0.05, 0.005, 0.01, 0.01), F[-1])


def test_the_junctions_noise_and_admittance_are_ngspices():
    circuit = circuits.junction(CURRENT, R_ADD, C_ADD, "KF=1e-17") + "Vk k 0 0\nCs a s 1\n"
    f, noise = circuits.density(circuit + "Vs s 0 0\nHo o 0 Vs 1", "v(o)")
    _, real, imaginary = simulate(
        circuit + "Vs s 0 ac 1\n.options gmin=1e-18 reltol=1e-7 abstol=1e-18",
        f"ac {circuits.SWEEP}",
        "real(vs#branch) imag(vs#branch)",
    )
    white, r_d = shot_noise(CURRENT, 1e-14), dynamic_resistance(CURRENT, 1e-14, 1, KELVIN)
    junction = replace(BRANCHED, white=white, r_d=r_d, flicker=1e-17 * CURRENT)
    np.testing.assert_allclose(junction.noise(f), noise, rtol=1e-3)
    np.testing.assert_allclose(junction.admittance(f), -(real + 1j * imaginary), rtol=1e-3)

    fit = fit_impedance(f, -(real + 1j * imaginary), 0.003)
    found = [figure.value for figure in (fit.r_d, fit.c_d, fit.r_add, fit.c_add)]
    np.testing.assert_allclose(found, [R_D, C_D, R_ADD, C_ADD], rtol=1e-3)
    assert fit_impedance(F, 1 / R_D + S * C_D, 0.003).r_add is None


@pytest.mark.parametrize("kind", ["current", "voltage", "cross"])
def test_each_front_end_reads_what_ngspice_does(kind):
    _, columns = circuits.through(kind, "Rc a k 1meg\nCc a k 33p\n")
    f, real, *imaginary = columns.values()
    figures = {"current": [circuits.CURRENT], "voltage": [circuits.VOLTAGE]}
    amplifiers = [amplifier(a, f) for a in figures.get(kind, [circuits.CURRENT, circuits.SECOND])]
    front_end = FrontEnd(f, tuple(amplifiers), CABLE, (kind == "voltage") / 2e6, KELVIN)
    cell = rc_cell(1e6, 33e-12, KELVIN)
    ours = front_end.terms(cell.admittance(f)).output(cell.noise(f))
    np.testing.assert_allclose(ours, real + 1j * sum(imaginary), rtol=1e-3)


LOSS = 2 * np.pi * F * CABLE * 0.02
SKIRT = 1 / (1 + ((F**2 - 150**2) / (6 * F)) ** 2)  # a resonance 3 Hz wide at the third harmonic
EFFECTS = {  # the parameters of each term, and what the analyzer then reads
    "low_gamma": ({"gamma": np.log(0.8)}, reading(0.8 * SHOT)),
    "low_gamma_by_current": ({"bias_gamma": np.log(0.8)}, reading(0.8 * SHOT)),
    "cable_loss": ({"loss": 0.02}, reading(SHOT + FOUR_KT * LOSS, 1 / R_D + S * C_D + LOSS)),
    "gain": ({"gain_error": np.log(1.1)}, reading(gain=1.1)),
    "roll_off": ({"roll_off": 4}, reading(gain=1 / (1 + 1j * F / 50e3))),
    "stray_capacitance": ({"stray": 30}, reading(y=1 / R_D + S * (C_D + 30e-12))),
    "ideality": ({"ideality": np.log(2)}, reading(y=0.5 / R_D + S * C_D)),
    "amplifier_noise": ({"more_s_ia": 1, "more_s_ea": -1}, reading(s_ia=np.e, s_ea=1 / np.e)),
    "flicker_exponent": (
        {"flicker": 3, "flicker_slope": 0.4},
        reading(SHOT * (1 + 3 * (10 / F) ** 1.4)),
    ),
    "hum": ({"hum_3": 5}, reading(SHOT + 5e-27 * SKIRT)),
    "burst": ({"burst": 2}, reading(SHOT * (1 + 2 / (1 + (F * 150 / 1e5) ** 2)))),
}


@pytest.mark.parametrize("term", TERMS)
def test_an_extra_term_has_its_closed_form(term):
    (values, expected), x = EFFECTS[term], np.zeros(len(PARAMETERS))
    x[[INDEX[name] for name in ("excess", *values)]] = -np.inf, *values.values()
    np.testing.assert_allclose(model(expected).output(x), expected, rtol=1e-9)


def test_an_exact_spectrum_gives_its_branch_with_the_scatter_of_noisy_ones():
    rng, exact = np.random.default_rng(1), branch_reading()
    fit, faults = fit_junction([model(exact)])
    branch = fit.points[0].branch
    assert not faults and not any(finding.kept for finding in fit.findings)
    np.testing.assert_allclose([branch.r_add.value, branch.c_add.value], [R_ADD, C_ADD], rtol=1e-3)
    noisy = [fit_junction([model(exact * rng.gamma(400, 1 / 400, len(F)))])[0] for _ in range(30)]
    found = [fit.points[0].branch.r_add.value for fit in noisy]
    assert np.std(found) == pytest.approx(branch.r_add.scatter, rel=0.35)


def test_the_bound_on_a_branch_falls_as_the_root_of_the_averages_at_most():
    rough, fine = (fit_junction([model(reading(), m)])[0].points[0] for m in (100.0, 400.0))
    assert rough.finding == fine.finding == "none found"
    assert 1 < (rough.bound.plateau - 1) / (fine.bound.plateau - 1) <= 2


@pytest.mark.parametrize(
    ("density", "kind"),
    [
        (reading(0, 0), "open"),
        (reading(50 * SHOT), "loud"),
        (reading() * (1.1 + np.sin(3 * np.log(F))), "wild"),
    ],
)
def test_a_spectrum_that_is_no_junctions_is_a_fault(density, kind):
    fit, faults = fit_junction([model(density)])
    assert fit is None and faults[0].kind == kind


@pytest.mark.parametrize(("gain", "passed"), [(1.0, True), (1.1, False)])
def test_an_rc_cell_gives_gamma_its_sigma_and_the_gain_error(gain, passed):
    density = reading(FOUR_KT / 1e6, 1e-6 + S * 10e-12, gain)
    gamma = gamma_of(model(density).measured, rc_cell(1e6, 10e-12, KELVIN))
    verdict = judge_cell(gamma, 0.05)
    assert verdict.passed == passed
    assert [d.gain_error for d in verdict.decades] == pytest.approx([gain - 1] * 5, abs=1e-6)
    np.testing.assert_allclose(gamma.sigma, (1 + gamma.floor) / 20)


def test_the_error_scale_sees_a_smooth_misfit_under_the_scatter():
    f, noise = np.geomspace(10, 9999, 1800), np.random.default_rng(1).normal(size=1800)
    assert banded_error_scale(f, noise, 0) == 1
    assert banded_error_scale(f, np.full(1800, 0.3), 0) == pytest.approx(3)  # 100 in each band


@pytest.mark.parametrize("figures", [circuits.CURRENT, circuits.VOLTAGE])
def test_an_amplifier_comes_back_from_ngspices_responses_and_standards(figures):
    circuit = circuits.amplifier("p", "in", figures) + "Cnone in 0 -60p\n"
    responses = []
    for shunt in ("", "Rs in 0 10k"):
        fed = f"{circuit}Vs s 0 ac 1\nRf s in 1meg\n{shunt}"
        f, real, imaginary = simulate(fed, f"ac {circuits.SWEEP}", "real(v(p)) imag(v(p))")
        responses.append(real + 1j * imaginary)
    true = amplifier(figures, f)
    gain, impedance = solve_response(figures[0], 1e6, 1e4, *responses)
    np.testing.assert_allclose([gain, impedance], [true.gain, true.input_impedance], rtol=1e-6)

    standards = []
    for r, c in [(1e15, 0), (1, 0), (1e4, 0), (1e6, 0), (1e15, 1e-10), (1e15, 1e-9)]:
        _, density = circuits.density(f"{circuit}Rx in 0 {r}\nCx in 0 {c}", "v(p)")
        y = 1 / r + 2j * np.pi * f * c
        block = Block(f, density, 1e6 + 0 * f, 0 * f, f < 0, density)
        standards.append(Standard(block, y, abs(true.transfer(y)) ** 2))
    found = fit_noise(standards, KELVIN).fill(true, f)
    for name in ("voltage_noise", "current_noise", "correlation"):
        np.testing.assert_allclose(getattr(found, name), getattr(true, name), rtol=0.01)


def test_the_exponent_of_r_add_is_a_weighted_lines():
    currents, values = np.array([1e-9, 3e-9, 2e-8]), np.array([1e7, 3.5e6, 5e5])
    relative = np.array([0.05, 0.1, 0.2])
    found = current_exponent(list(currents), list(map(Estimate, values, values * relative)))
    line, covariance = np.polyfit(
        np.log(currents), np.log(values), 1, w=1 / relative, cov="unscaled"
    )
    assert (found.value, found.sigma) == pytest.approx((line[0], covariance[0, 0] ** 0.5))


@pytest.mark.parametrize("terms", [(), ("gain",), ("cable_loss", "roll_off")])
def test_a_set_of_terms_is_foreseen_as_its_own_fit_gives_it(terms):
    noisy = model(branch_reading() * np.random.default_rng(3).gamma(400, 1 / 400, len(F)))
    plain = alone(Spectrum(noisy, x := noisy.start(), noisy.weights(x))).settled()
    table = Explanations(plain, ["gain", "cable_loss", "roll_off", "ideality"], 1.0)
    own = Joint(plain.spectra, parameters_of(terms))
    step = own.covariance @ own.jacobian.T @ own.residuals
    row, k, by = table.row(terms), table.figures.index(("r_add", 0)), own.gradient("r_add", 0)
    assert table.values[row, k] == pytest.approx(by @ (own.values - step), abs=1e-6)
    assert table.sigmas[row, k] == pytest.approx((by @ own.covariance @ by) ** 0.5, rel=1e-6)
    left = own.residuals - own.jacobian @ step
    assert table.chi_square[row] == pytest.approx(left @ left, abs=1e-4)
