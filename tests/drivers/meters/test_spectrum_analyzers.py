"""The spectrum analyzers' twins against the textbook and others' drivers, and ours on them."""

import contextlib
import math

import numpy as np
import pytest

from noisebench.core.errors import InputError, InstrumentError
from tests.drivers.harness import COLD, wire
from tests.drivers.served import served

both = pytest.mark.parametrize("name", ["x-series", "fsv"])
# kTB of the cold source and a receiver of 9 dB, in a Gaussian filter of 3 MHz.
COLD_DBM = 10 * math.log10(1.380649e-20 * (COLD + 290 * (10**0.9 - 1)) * 3e6 * 1.056)


def mean_dbm(dbm):
    return 10 * math.log10(np.mean(10 ** (np.asarray(dbm) / 10)))


@both
def test_nothing_is_left_of_the_last_user(name):
    were_on = 0
    for seed in range(8):
        bench = wire("noise_meter", name, faults=["used-before"], seed=seed, prepared=False)
        were_on += bool(bench.sim.outputs_on())
        bench.driver.prepare()
        power = bench.driver.noise_power(1e9, 0.1).milliwatts.mean()
        assert 10 * math.log10(power) == pytest.approx(COLD_DBM, abs=0.03)
        assert (bench.sim.outputs_on(), bench.refused) == ([], [])
    assert were_on


@both
def test_its_input_is_unprotected_only_while_it_is_used(name):
    bench = wire("noise_meter", name)
    twin, seen = bench.twins[0], []
    for step in (
        bench.driver.prepare,
        lambda: bench.driver.noise_power(1e9, 0.1),
        bench.driver.make_safe,
    ):
        step()
        seen.append((twin.state[twin.ATTENUATOR], twin.is_on(twin.PREAMPLIFIER)))
    assert seen == [(10, False), (0, True), (10, False)]


@both
def test_a_frequency_that_it_cannot_measure_is_refused(name):
    driver = wire("noise_meter", name, options={"bandwidth": "5 MHz"}).driver
    with pytest.raises(InstrumentError, match=r"did not take .*CENT.* it is at 2.65e\+10"):
        driver.noise_power(40e9, 0.1)
    with pytest.raises(InputError, match=r"Choose 3\.3 MHz or less"):
        driver.noise_power(10e6, 0.1)


def test_qcodes_drives_the_x_series_and_sees_the_loss_of_log_averaging():
    from qcodes.instrument_drivers.Keysight import KeysightN9030B

    with served("noise_meter", "x-series") as (_, twin, address):
        with contextlib.closing(KeysightN9030B("pxa", address, visalib="@py")) as pxa:
            pxa.mode("SA")
            pxa.measurement("SAN")
            for name, value in {
                **{"center": 1e9, "span": 1e6, "npts": 201, "sweep_time": 0.1},
                **{"mech_attenuation": 0, "preamp_enabled": True, "detector": "AVER"},
            }.items():
                pxa.sa.parameters[name](value)
            for kind, loss_db in (("RMS", 0), ("SCAL", 1.05), ("LOG", 2.51)):
                pxa.sa.average_type(kind)
                assert mean_dbm(pxa.sa.trace()) == pytest.approx(COLD_DBM - loss_db, abs=0.04)
        assert twin.errors == []


def test_pymeasure_drives_the_fsw():
    from pymeasure.instruments.rohdeschwarz.fsseries import FSW

    with served("noise_meter", "fsv") as (_, twin, address):
        fsw = FSW(address, visa_library="@py", read_termination="\n", write_termination="\n")
        with contextlib.closing(fsw.adapter):
            fsw.reset()
            fsw.continuous_sweep_enabled = False
            fsw.freq_center, fsw.freq_span, fsw.attenuation = 1e9, 0, 0
            fsw.res_bandwidth, fsw.sweep_time = 3e6, 0.1
            fsw.write("SENS:WIND1:DET1:FUNC RMS;:INP:GAIN:STAT ON")  # it has no names for these
            fsw.single_sweep()
            assert mean_dbm(fsw.read_trace()[1]) == pytest.approx(COLD_DBM, abs=0.03)
            assert (fsw.check_errors(), twin.errors) == ([], [])
