"""The simulated MOSFET against ngspice."""

import numpy as np
import pytest

from noisebench.drivers.sim.devices.mosfet import Mosfet
from noisebench.drivers.sim.ports import BOLTZMANN, CHARGE, Drive
from tests.spice import model_line, simulate

CARD = {"vto": 0.55, "kp": 1.2e-4, "lambda": 0.04, "tox": 7.5e-9}
SIZE = {"w": 10e-6, "l": 2e-6}
FLICKER = {"kf": 3e-27, "af": 1.15, "ef": 0.92}


def circuit(kind, card, vgs, vds):
    return f"""
vg g 0 dc {vgs} ac 1
vd d 0 {vds}
h1 out 0 vd 1
m1 d g 0 0 m w={SIZE["w"]} l={SIZE["l"]}
{model_line("m", kind, card)}"""


def noise(deck):
    frequency, root = simulate(
        deck, "noise v(out) vg dec 1 1 1e4\nsetplot noise1", "onoise_spectrum"
    )
    return frequency, root**2


@pytest.mark.parametrize(("kind", "sign"), [("nmos", 1), ("pmos", -1)])
@pytest.mark.parametrize(("vgs", "vds"), [(1.0, 1.5), (2.0, 2.5), (2.0, 0.3)])
def test_current_and_conductances_match_level_1(kind, sign, vgs, vds):
    card = CARD | {"vto": sign * CARD["vto"]}
    deck = circuit(kind, card, sign * vgs, sign * vds)
    _, current, gm, gds = simulate(deck, "op", "v(out) @m1[gm] @m1[gds]")

    device = Mosfet(card | SIZE, 300.15, sign)
    point = device.solve(Drive("voltage", sign * vgs), Drive("voltage", sign * vds))
    port = device.two_port(point, np.ones(1))
    ours = [point.output_current, *port.admittance[0, 1].real]
    np.testing.assert_allclose(ours, [-current[0], gm[0], gds[0]], rtol=0.01)
    if vds > vgs:  # level 1's thermal noise is right in saturation only
        np.testing.assert_allclose(port.noise[0, 1, 1].real, noise(deck)[1], rtol=0.01)


@pytest.mark.parametrize("vgs", [0.7, 1.5])
def test_flicker_noise_matches_bsim3_at_the_same_current(vgs):
    bsim = {"level": 8, "version": "3.3.0", "tox": CARD["tox"], "vth0": 0.55, "noimod": 1}
    deck = circuit("nmos", bsim | FLICKER, vgs, 1.5)
    current = -simulate(deck, "op", "v(out)")[1][0]
    frequency, total = noise(deck)
    flicker = total - noise(circuit("nmos", bsim, vgs, 1.5))[1]

    loud, quiet = (Mosfet(CARD | SIZE | own, 300.15) for own in (FLICKER, {}))
    point = loud.solve(Drive("voltage", 3.0), Drive("current", current))
    ours = loud.two_port(point, frequency).noise - quiet.two_port(point, frequency).noise
    np.testing.assert_allclose(ours[:, 1, 1].real, flicker, rtol=0.01)


def test_channel_noise_is_shot_noise_below_threshold_and_thermal_at_rest():
    device = Mosfet(CARD | SIZE, 300.15)
    weak = device.solve(Drive("voltage", 0.25), Drive("voltage", 0.5))
    shot = 2 * CHARGE * weak.output_current
    assert device.two_port(weak, np.ones(1)).noise[0, 1, 1].real / shot == pytest.approx(1, 0.02)
    rest = device.two_port(device.solve(Drive("voltage", 1.5), Drive("voltage", 0.0)), np.ones(1))
    thermal = 4 * BOLTZMANN * 300.15 * rest.admittance[0, 1, 1].real
    assert rest.noise[0, 1, 1].real / thermal == pytest.approx(1, 1e-3)
