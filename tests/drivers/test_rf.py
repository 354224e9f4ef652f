import math

import pytest

from noisebench.core.errors import InputError, InstrumentError
from noisebench.drivers.roles import MeterSetup
from tests.drivers.harness import COLD, ENR_DB, wire

ENR = [(10e6, ENR_DB), (18e9, ENR_DB)]
remote = pytest.mark.parametrize("name", ["8970b", "8970a", "n8975a"])


def meter(name, averages=8, calibrated=True, mixer=None):
    bench = wire("noise_meter", name)
    bench.driver.configure(MeterSetup(ENR, COLD, averages, mixer))
    if calibrated:
        bench.driver.calibrate([100e6])
    return bench


@pytest.mark.parametrize("name, entry", [("8970b", "NDEC0EM0NR"), ("8970a", "NDNR")])
def test_8970_transcript(name, entry):
    bench = meter(name)
    bench.driver.read(100e6)
    assert " | ".join(bench.sent()) == (
        f"{entry} | 10EN15.000EN | 18000EN15.000EN | FR | F0S0E0TC296.50EN | T2 | F3 | "
        "C0FA100MZFB100MZSS1MZM2CA | T2 | T2 | T2 | W0 | M2FR100MZT2 | M2FR100MZT2"
    )


def test_n8975a_transcript():
    bench = meter("n8975a")
    bench.driver.read(100e6)
    assert " | ".join(dict.fromkeys(bench.sent())) == (
        ":CORR:ENR:MODE TABL | :CORR:ENR:COMM 1 | "
        ":CORR:ENR:TABL:DATA 10000000,15.000,18000000000,15.000 | :SYST:ERR? | "
        ":CORR:TCOL:USER:VAL 296.50 | :CORR:TCOL:USER ON | :BAND 4000000 | :AVER 1 | "
        ":AVER:COUN 8 | :FREQ:MODE FIX | :FREQ:FIX 100000000 | :ABOR | *CLS | "
        ":CORR:COLL:ACQ STAN | *OPC | *STB? | :INIT | :FETC:SCAL:DATA:CORR:NFIG? DB | "
        ":FETC:SCAL:DATA:CORR:GAIN? DB"
    )


@pytest.mark.parametrize(
    "bad",
    [
        "+00200E+06,+10000E-03,+01000E-03",  # the last frequency's
        "+00100E+06,+24163E-03",
        "+00100E+06,+24163E-03,+04633E+03",
        "+00100E+06,+90000E+06,+90000E+06",  # not ready
    ],
)
def test_8970_takes_a_captured_reply_and_no_other(bad):
    bench = meter("8970b")
    bench.answer("M2FR100MZT2", bad, "+00100E+06,+24163E-03,+04633E-03")
    reading = bench.driver.read(100e6)
    assert (reading.nf_db, reading.gain_db) == pytest.approx((4.633, 24.163))


@pytest.mark.parametrize(
    "reply", ["+00100E+06,+24163E-03,+90012E+06", "+00100E+06,+90012E+06,+04633E-03"]
)
def test_8970_decodes_an_error_in_either_field(reply):
    bench = meter("8970b")
    bench.answer("M2FR100MZT2", reply)
    with pytest.raises(InstrumentError, match="error 12: its input is overloaded"):
        bench.driver.read(100e6)


@remote
def test_an_error_code_is_never_averaged(name):
    bench = meter(name, averages=32)
    bench.sim.faults["meter-error-code"] = "2"
    reading = bench.driver.read(100e6)
    assert (reading.nf_db, reading.gain_db) == pytest.approx((0, 0), abs=0.06)
    bench.sim.faults["meter-error-code"] = ""
    reading = bench.driver.read(100e6)
    assert math.isnan(reading.nf_db) and reading.problem


@remote
def test_a_meter_without_calibration_says_so(name):
    with pytest.raises(InstrumentError, match="not calibrated"):
        meter(name, calibrated=False).driver.read(100e6)


def test_a_repeated_trigger_does_not_shift_the_calibration_against_the_oscillator():
    bench, tuned = meter("8970b", 64, calibrated=False, mixer=30e6), []
    bench.sim.rig.noise_temperature = lambda frequency, hot: (
        tuned[-1] / 1e9 * (9460 if hot else COLD)
    )
    bench.answer("T2", ..., "#?!", ...)
    bench.driver.calibrate([2e9, 4e9], tuned.append)
    for frequency in (2e9, 4e9):
        tuned.append(frequency)
        assert bench.driver.read(frequency).gain_db == pytest.approx(0, abs=0.02)


def test_8970_waits_for_a_calibration_that_takes_a_trigger_more():
    bench = meter("8970b", calibrated=False)
    twin, handle = bench.twins[0], bench.twins[0].handle
    not_ready = ["+00100E+06,+90000E+06,+90020E+06"]
    twin.handle = lambda message: (
        not_ready.pop() if message == "T2" and not_ready else handle(message)
    )
    bench.driver.calibrate([100e6])
    assert bench.driver.read(100e6).gain_db == pytest.approx(0, abs=0.05)


def test_limits_of_the_meters_are_named():
    table = [(n * 50e6, 15.0) for n in range(1, 31)]
    with pytest.raises(InputError, match="8970A holds 27 ENR points"):
        wire("noise_meter", "8970a").driver.configure(MeterSetup(table, COLD, 8))
    with pytest.raises(InputError, match="without a mixer"):
        meter("n8975a", mixer=30e6)


@pytest.mark.parametrize(
    "text, words", [("4,6", "comma"), ("463", "decimal point"), ("", "number")]
)
def test_a_mistyped_noise_figure_is_refused(text, words):
    bench = meter("manual")
    bench.typed["nf"] = text
    with pytest.raises(InputError, match=words):
        bench.driver.read(100e6)


def test_8341_transcript():
    bench = wire("oscillator", "8341b")
    bench.driver.tune(2.03e9, 7)
    bench.driver.make_safe()
    assert bench.sent() == [
        "CW2030000000HZ",
        "PL7.00DB",
        "OPCW",
        "OPPL",
        "RF1",
        "CS",
        "OS",
        "RF0",
        "OPPL",
    ]


def test_8341_stays_off_at_a_power_that_it_did_not_take():
    bench = wire("oscillator", "8341b")
    bench.answer("OPPL", "10.00")
    with pytest.raises(InstrumentError, match=r"\+10 dBm"):
        bench.driver.tune(2e9, 17)
    with pytest.raises(InputError, match="20 GHz"):
        bench.driver.tune(21e9, 0)
    assert "RF1" not in bench.sent()
