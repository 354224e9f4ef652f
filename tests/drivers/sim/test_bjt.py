"""The simulated transistor against ngspice."""

import numpy as np
import pytest

from noisebench.drivers.sim.devices.bjt import Bjt
from noisebench.drivers.sim.ports import BOLTZMANN, Drive
from tests.spice import model_line, simulate

CARD = {
    **{"is": 1e-16, "bf": 110, "ise": 4e-15, "ne": 1.8, "ikf": 0.06, "vaf": 45, "rb": 60},
    **{"re": 1.5, "rc": 12, "cje": 2e-12, "cjc": 6e-13, "cjs": 1e-13, "tf": 5e-11},
    **{"kf": 4e-10, "af": 1.8},
}


JUNCTIONS = {"var": 8, "vje": 0.9, "mje": 0.4, "vjc": 0.6, "mjc": 0.25}


@pytest.mark.parametrize("further", [{}, {"rbm": 25}, {"rbm": 25, "irb": 150e-6}, JUNCTIONS])
@pytest.mark.parametrize(("ib", "source"), [(1e-6, 50e3), (2e-5, 50), (5e-4, 50)])
def test_currents_and_noise_match_ngspice_within_one_percent(further, ib, source):
    card = CARD | further
    circuit = f"""
ib 0 b dc {ib}
vs s 0 dc 0 ac 1
rs s x {source}
cs x b 1000
vc c 0 2
h1 out 0 vc 1
q1 c b 0 q
{model_line("q", "npn", card)}"""
    _, vbe, ic = simulate(circuit, "op", "v(b) v(out)")
    frequency, noise = simulate(
        circuit, "noise v(out) vs dec 2 1 1e9\nsetplot noise1", "onoise_spectrum"
    )

    device = Bjt(card, 300.15)
    point = device.solve(Drive("current", ib), Drive("voltage", 2.0))
    port = device.two_port(point, frequency)
    gain = -port.admittance[:, 1, 0] / (port.admittance[:, 0, 0] + 1 / source)
    to_collector = np.stack([gain, np.ones_like(gain)], axis=1)
    ours = np.einsum("ni,nij,nj->n", to_collector, port.noise, to_collector.conj()).real
    ours += abs(gain) ** 2 * 4 * BOLTZMANN * 300.15 / source

    assert point.input_voltage == pytest.approx(vbe[0], abs=2e-4)
    assert point.output_current == pytest.approx(-ic[0], rel=2e-3)
    np.testing.assert_allclose(ours, noise**2, rtol=0.01)
