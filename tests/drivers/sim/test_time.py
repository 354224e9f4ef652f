import pytest

from noisebench.drivers.sim.hands import HANDS_RESOURCE
from tests.drivers.harness import alone


def test_a_served_meters_reading_and_the_wait_for_it_pass_together():
    sim, config = alone("noise_meter", "8970b")
    assert sim.over_socket(config.resources[0], b"F3T2")
    ready = sim.twins[config.resources[0]].busy_until
    assert ready > 0.8
    for seconds, after in (0, 0), (0.8, 0), (0.5, 0.5):  # the clock is read; the wait; settling
        sim.over_socket(HANDS_RESOURCE, f"WAIT? {seconds}".encode())
        assert sim.time == pytest.approx(ready + after)
