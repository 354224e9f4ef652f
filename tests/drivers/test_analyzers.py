from pathlib import Path

import numpy as np
import pytest

from noisebench.core.errors import InputError, InstrumentError, Stopped
from noisebench.drivers.roles import SpectrumSetup
from tests.drivers.harness import CORNER, DENSITY, wire

remote = pytest.mark.parametrize("name", ["35670a", "sr785"])
SETUP = SpectrumSetup(1600, 16)


def level(spectrum):
    return spectrum.density[3:].mean() / DENSITY[0, 0].real


def distinct(commands):
    return " | ".join(dict.fromkeys(commands))


def test_35670a_transcript():
    bench = wire("analyzer", "35670a")
    bench.driver.dc_voltage()
    assert distinct(bench.sent()).startswith("ABOR | CAL:AUTO ONCE | STAT:OPER:COND?")
    bench.driver.spectrum(SETUP)
    assert distinct(bench.sent()) == (
        "ABOR | INST:SEL FFT | FEED INP | "
        "INP2 OFF | INP1:LOW FLOAT | INP1:COUP AC | VOLT1:RANG:AUTO ON | "
        "FREQ:RES 400 | FREQ:SPAN 1600 | FREQ:STAR 0 | FREQ:SPAN? | WIND HANN | AVER ON | "
        "AVER:TYPE RMS | AVER:TCON FRE | AVER:COUN 16 | SWE:OVER 0 PCT | AVER:IRES ON | "
        "AVER:IRES:RATE 1 | "
        "CALC1:FEED 'XFR:POW 1';*WAI | CALC1:FORM MLIN;*WAI | CALC1:UNIT:AMPL RMS;*WAI | "
        "CALC1:UNIT:VOLT 'V2/HZ';*WAI | DISP:TRAC:Y:BOTT? UNIT | CALC1:UNIT:AMPL? | SYST:ERR? | "
        "*CLS | ABOR;:INIT | STAT:OPER:COND? | STAT:QUES:VOLT:COND? | STAT:QUES:COND? | CALC1:DATA?"
    )


def test_sr785_transcript():
    bench = wire("analyzer", "sr785")
    bench.driver.spectrum(SETUP)
    assert distinct(bench.sent()) == (
        "I1CP1 | A2RG0 | I2RG34 dBVpk | "
        "FLIN2,2 | FSPN2,1600 | FSTR2,0 | FSPN?0 | FWIN2,2 | FAVN2,16 | FOVL2,100 | "
        "MEAS0,0 | VIEW0,1 | UNDB0,0 | UNPK0,2 | PSDU0,1 | UNIT?0 | *ESR? | I1AR1 | A1RG1 | "
        "A1RG0 | *CLS | STRT | NAVG?0 | INPS? | DSPY?0"
    )


@remote
@pytest.mark.parametrize(
    "fault, words",
    [
        ("power-for-density", "stays at"),
        ("peak-for-rms", "stays at (PEAK|Vpk)"),
        ("trace-cut-short", "133 values came, where 401 are due"),
        ("trace-error-code", "error code"),
    ],
)
def test_a_passing_fault_is_survived_and_a_lasting_one_is_named(name, fault, words):
    spectrum = wire("analyzer", name, faults=[f"{fault}:2"]).driver.spectrum(SETUP)
    assert level(spectrum) == pytest.approx(1, abs=0.06)
    with pytest.raises(InstrumentError, match=words):
        wire("analyzer", name, faults=[fault]).driver.spectrum(SETUP)


@remote
def test_an_overload_is_measured_again_on_a_wider_range(name):
    bench = wire("analyzer", name, faults=["analyzer-overload:7"])
    spectrum = bench.driver.spectrum(SETUP)
    assert not spectrum.overloaded and level(spectrum) == pytest.approx(1, abs=0.06)
    assert sum(command in ("STRT", "ABOR;:INIT") for command in bench.sent()) == 2


@pytest.mark.parametrize("name", ["35670a", "sr785", "cf-920"])
def test_a_lasting_overload_is_reported(name):
    assert wire("analyzer", name, faults=["analyzer-overload"]).driver.spectrum(SETUP).overloaded


def test_an_overload_outlives_a_garbled_reply():
    bench = wire("analyzer", "35670a", faults=["analyzer-overload"])
    bench.answer("STAT:QUES:COND?", ..., ..., "#?!", ...)
    assert bench.driver.spectrum(SETUP).overloaded


@remote
def test_a_clipped_dc_level_is_no_reading(name):
    bench = wire("analyzer", name)
    bench.sim.rig.dc = (80.0, 0.0)
    with pytest.raises(InstrumentError, match="channel 1 is overloaded"):
        bench.driver.dc_voltage()


@remote
def test_ac_coupling_is_corrected_for(name):
    bench = wire("analyzer", name, options={"coupling": "ac"})
    corner = bench.twins[0].ac_corner
    spectrum = bench.driver.spectrum(SpectrumSetup(3.125, 200, lines=100))
    near_corner = (spectrum.frequency > corner) & (spectrum.frequency < 3 * corner)
    assert spectrum.density[near_corner].mean() / DENSITY[0, 0].real == pytest.approx(1, abs=0.08)


@remote
def test_the_average_is_shown_as_it_builds_up(name):
    seen = []
    wire("analyzer", name).driver.spectrum(SpectrumSetup(400, 8), seen.append)
    counts = [spectrum.averages for spectrum in seen]
    assert len(counts) >= 5 and counts == sorted(counts) and 1 <= counts[0] < counts[-1] < 8


@remote
def test_a_span_that_is_not_on_offer_is_refused(name):
    with pytest.raises(InstrumentError, match="not 1000 Hz"):
        wire("analyzer", name).driver.spectrum(SpectrumSetup(1000, 4))


def test_a_measurement_that_never_ends_times_out():
    bench = wire("analyzer", "35670a")
    bench.answer("STAT:OPER:COND?", "+16")
    with pytest.raises(InstrumentError, match="did not finish"):
        bench.driver.spectrum(SETUP)


def test_without_option_1d2_the_response_is_a_chirp():
    bench = wire("analyzer", "35670a", faults=["no-swept-sine"])
    response = bench.driver.response(1, 100e3, 2.0)
    assert (response.method, bench.refused) == ("chirp", [])
    assert (response.frequency[0], response.frequency[-1]) == (1, 51200)
    assert response.ratio == pytest.approx(1 / (1 + 1j * response.frequency / CORNER), rel=0.01)
    assert wire("analyzer", "35670a").driver.response(1, 100e3, 2.0).method == "swept sine"


@remote
def test_the_source_goes_off_when_a_response_fails(name):
    bench = wire("analyzer", name)
    bench.driver.dc_voltage()
    bench.answer("STAT:OPER:COND?" if name == "35670a" else "NAVG?0", None)
    with pytest.raises(InstrumentError):
        bench.driver.response(10, 1e3, 0.1)
    assert bench.sim.outputs_on() == []


@remote
@pytest.mark.parametrize("band", [(10, 1e3, 6.0), (0, 1e3, 0.1), (1e3, 10, 0.1)])
def test_a_response_out_of_reach_is_refused(name, band):
    with pytest.raises(InputError):
        wire("analyzer", name).driver.response(*band)


def test_a_capture_ends_with_the_memory():
    record = wire("analyzer", "35670a").driver.capture(51200, 60, channel=2)
    assert len(record.volts) == 400 * 1024


def saved(frequency, header="", column="s_v_V2_per_Hz"):
    rows = "\n".join(f"{f:.6g},{1e-12 * (1 + n)}" for n, f in enumerate(frequency))
    Path("trace.csv").write_text(f"{header}f_Hz,{column}\n{rows}\n")
    bench = wire("analyzer", "cf-920")
    bench.typed["first"] = "trace.csv"
    return bench


@pytest.mark.parametrize("first, last", [(0, 400), (1, 400), (0, 399), (0, 512)])
def test_a_file_is_put_on_the_lines_asked_for(first, last):
    bench = saved(np.arange(first, last + 1) * 5.0)
    spectrum = bench.driver.spectrum(SpectrumSetup(2000, 4))
    assert (len(spectrum.density), spectrum.frequency[100]) == (401, 500)
    assert spectrum.density[100] == pytest.approx(1e-12 * (101 - first), abs=0)


@pytest.mark.parametrize(
    "frequency, extra, words",
    [
        (np.arange(401) * 2.5, {}, "401 lines up to 1 kHz, where 400 up to 2 kHz are due"),
        (np.arange(401) * 12.5, {}, "are due"),
        (np.arange(200) * 5.0, {}, "are due"),
        (np.arange(401) * 5.0, {"header": "# window = flattop\n"}, "Hann"),
        (np.arange(401) * 5.0, {"column": "ib_A"}, "no column s_v_V2_per_Hz"),
    ],
)
def test_a_file_of_another_measurement_is_refused(frequency, extra, words):
    with pytest.raises(InputError, match=words):
        saved(frequency, **extra).driver.spectrum(SpectrumSetup(2000, 4))


def test_the_same_file_is_not_taken_twice():
    bench = saved(np.arange(401) * 5.0)
    bench.driver.spectrum(SpectrumSetup(2000, 4))
    with pytest.raises(InputError, match="given before"):
        bench.driver.spectrum(SpectrumSetup(2000, 4))


def test_a_manual_source_that_may_be_on_is_asked_off():
    bench = wire("analyzer", "cf-920")
    bench.operator_leaves()
    with pytest.raises(Stopped):
        bench.driver.response(10, 1e3, 0.1)
    bench.driver.make_safe()
    assert bench.questions[-1].title == "Switch the analyzer's source off"
