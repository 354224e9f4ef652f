"""Others' drivers on our twins, over loopback. They have none for the 8970 and the 8341."""

import contextlib

import pytest

from tests.drivers.harness import ADMITTANCE_AT_1_KHZ, ENR_DB
from tests.drivers.served import served

agilent = pytest.importorskip("pymeasure.instruments.agilent")


@contextlib.contextmanager
def client(kind, role, name):
    with served(role, name) as (sim, twin, address):
        ends = {"read_termination": "\n", "write_termination": "\n"}
        instrument = getattr(agilent, kind)(address, visa_library="@py", **ends)
        with contextlib.closing(instrument.adapter):
            yield instrument, sim, twin
    assert twin.errors == []


@pytest.mark.filterwarnings("ignore:It is not known whether")
def test_an_e4980a():
    with client("AgilentE4980", "impedance_meter", "e4980a") as (meter, _, _):
        meter.mode, meter.frequency, meter.ac_voltage = "GB", 1e3, 0.02
        meter.aperture("LONG", 4)
        assert (meter.mode, meter.ac_voltage, meter.aperture()) == ("GB", 0.02, ("LONG", 4))
        assert complex(*meter.impedance) == pytest.approx(ADMITTANCE_AT_1_KHZ, rel=0.002)


def test_qcodes_drives_an_e4980a():
    from qcodes.instrument_drivers.Keysight import KeysightE4980A, KeysightE4980AMeasurements

    with served("impedance_meter", "e4980a", faults=["used-before"]) as (sim, twin, address):
        with contextlib.closing(KeysightE4980A("lcr", address, visalib="@py")) as meter:
            meter.reset()
            meter.write(":CORRection:LOAD:STATe OFF")
            meter.correction.open_state("off")
            meter.measurement_function(KeysightE4980AMeasurements.GB)
            meter.frequency(1e3)
            meter.voltage_level(0.02)
            meter.averaging_rate(256)
            assert (meter.voltage_level(), meter.averaging_rate()) == (0.02, 256)
            meter.averaging_rate(1)
            assert complex(*meter.measurement()) == pytest.approx(ADMITTANCE_AT_1_KHZ, rel=0.002)
            meter.dc_bias_enabled(True)
            assert meter.dc_bias_enabled() and sim.outputs_on() == ["E4980A bias"]
        assert twin.errors == []


def test_a_4284a():
    with client("Agilent4284A", "impedance_meter", "4284a") as (meter, sim, _):
        meter.reset()
        assert "4284A" in meter.id
        meter.impedance_mode, meter.frequency, meter.auto_range_enabled = "CPG", 1e5, True
        meter.bias_voltage, meter.bias_enabled = 1.5, True
        assert meter.bias_enabled and sim.outputs_on() == ["4284A bias"]
        meter.write("TRIG:SOUR BUS")
        assert meter.trigger()[:2] == pytest.approx([1e-9, 1e-3], rel=0.003)
        assert meter.check_errors() == []


def test_an_n8975a():
    with client("AgilentN8975A", "noise_meter", "n8975a") as (meter, sim, twin):
        twin.enr = [(10e6, ENR_DB)]
        meter.average, meter.average_enabled, meter.bandwidth = 64, True, 4e6
        meter.frequency.list_data, meter.frequency.mode = [1e8, 2e8], "list"
        meter.calibrate()
        assert meter.complete and (meter.average, meter.frequency.list_data) == (64, [1e8, 2e8])
        sim.rig.gain, sim.rig.kelvin = 10.0, 290.0
        meter.single()
        assert meter.gain == pytest.approx([10, 10], abs=0.03)
        meter.frequency.fixed_value, meter.frequency.mode = 1e8, "fixed"
        meter.single()
        assert meter.noise_figure == pytest.approx([3.01], abs=0.03)
