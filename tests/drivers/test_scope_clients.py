"""PyMeasure's driver on the Siglent twin, over loopback. QCoDeS has none for either family."""

import contextlib

import numpy as np
import pytest

from tests.drivers.harness import DC
from tests.drivers.served import served

siglent = pytest.importorskip("pymeasure.instruments.siglenttechnologies")


def test_pymeasure_takes_a_record_from_the_siglent():
    with served("analyzer", "sds-hd", options={"low_pass": "10 kHz"}) as (sim, twin, address):
        ends = {"read_termination": "\n", "write_termination": "\n"}
        scope = siglent.SDS1000XHD(address, visa_library="@py", timeout=200, **ends)
        with contextlib.closing(scope.adapter):
            assert "SDS804X HD" in scope.id
            channel = scope.channel_1
            channel.display_enabled, channel.coupling, channel.probe = True, "DC", 1
            channel.scale, channel.offset = 0.1, -0.1
            scope.trigger.mode = "NORMal"
            scope.acquisition.memory_management = "FMDepth"
            scope.acquisition.memory_depth, scope.timebase.scale = "10K", 0.01
            assert (channel.scale, channel.offset, channel.display_enabled) == (0.1, -0.1, True)
            assert (scope.acquisition.sample_rate, scope.acquisition.points) == (1e5, 10_000)
            for mode, status in (("SINGle", "Ready"), ("FTRIG", "Stop")):
                scope.trigger.mode = mode
                while scope.trigger.status != status:
                    assert sim.time < 2
            time, volts = scope.wf_C1.get_data()
    assert twin.errors == []
    assert len(volts) == 10_000 and time[-1] - time[0] == pytest.approx(0.1, rel=1e-3)
    assert np.mean(volts) == pytest.approx(DC[0], abs=0.003)  # the twin's offset error is 2 mV
