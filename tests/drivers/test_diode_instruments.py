"""Transcripts of the LCR meters, and the prompts of the instruments that are set by hand."""

import pytest

from noisebench.core.errors import InputError, InstrumentError
from tests.drivers.harness import ADMITTANCE_AT_1_KHZ, wire

METERS = ["e4980a", "4284a"]


@pytest.mark.parametrize("name", METERS)
def test_a_meter_lowers_its_level_first_and_reads_by_polling(name):
    wired = wire("impedance_meter", name, prepared=False)
    assert name.upper() in wired.driver.identify()
    wired.driver.prepare()
    assert wired.sent() == [
        *("*IDN?", "*RST", "VOLT 0.005"),
        *(f"CORR:SPOT{n + 1}:STAT OFF" for n in range(201 if name == "e4980a" else 3)),
        *("*CLS", "BIAS:STAT 0", "FUNC:IMP GB"),
        *("FUNC:IMP:RANG:AUTO ON", "APER LONG,4", "FORM ASC", "TRIG:SOUR BUS", "INIT:CONT ON"),
        *("*ESE 1", "CORR:OPEN:STAT OFF", "CORR:SHOR:STAT OFF", "CORR:LOAD:STAT OFF"),
        "CORR:LENG 0",
        "SYST:ERR?",
    ]
    assert wired.driver.admittance(1e3, 0.01) == pytest.approx(ADMITTANCE_AT_1_KHZ, rel=0.002)
    assert list(dict.fromkeys(wired.sent())) == [
        *("VOLT 0.01", "FREQ 1000", "SYST:ERR?", "FREQ?", "*CLS", "TRIG:IMM", "*OPC", "*STB?"),
        "FETC?",
    ]
    wired.driver.correct("short")
    assert list(dict.fromkeys(wired.sent())) == [
        *("*CLS", "CORR:SHOR;*OPC", "CORR:SHOR:STAT ON", "SYST:ERR?")
    ]
    assert wired.refused == []


@pytest.mark.parametrize(
    ("command", "reply", "said"),
    [
        ("FETC?", "+9.90000E+37,+9.90000E+37,+1", "overloaded"),
        ("FETC?", "+9.90000E+37,+1.00000E-03,+0", "no valid reading"),
        ("FETC?", "+1.00000E-03", "no usable reply"),
        ("FREQ?", "+1.02000E+03", "set 1020 Hz"),
        ("*STB?", "+0", "did not finish"),
    ],
)
def test_a_bad_reply_is_never_a_reading(command, reply, said):
    wired = wire("impedance_meter", "e4980a")
    wired.answer(command, reply)
    with pytest.raises(InstrumentError, match=said):
        wired.driver.admittance(1e3, 0.005)


def test_a_4284a_refuses_what_only_an_e4980a_reaches():
    assert wire("impedance_meter", "e4980a").driver.admittance(2e6, 0.005).imag > 0
    wired = wire("impedance_meter", "4284a")
    with pytest.raises(InputError, match="1 MHz"):
        wired.driver.admittance(2e6, 0.005)
    assert wired.sent() == []


def test_a_meter_read_by_hand_takes_prefixes_and_refuses_a_missing_one():
    wired = wire("impedance_meter", "manual")
    wired.typed = {"capacitance": "1 nF", "conductance": "1m"}
    assert wired.driver.admittance(1e3, 0.005) == pytest.approx(ADMITTANCE_AT_1_KHZ)
    wired.typed["capacitance"] = "22"
    with pytest.raises(InputError, match="prefix"):
        wired.driver.admittance(1e3, 0.005)


@pytest.mark.parametrize(("name", "said"), [("5182", "1e-08 A/V, LOW NOISE"), ("5184", "1000")])
def test_a_preamplifier_asks_once_for_each_change(name, said):
    wired = wire("amplifier", name)
    for _ in range(2):
        wired.driver.select(wired.driver.ranges[-1])
    (question,) = wired.questions
    assert said in question.text
    assert wired.driver.settings() == {"gain": wired.driver.ranges[-1].gain}


def test_a_battery_is_disconnected_once_and_by_a_prompt():
    wired = wire("bias", "battery")
    wired.questions.clear()
    wired.driver.force_current("base", 1e-9, 1.0)
    assert wired.sim.outputs_on()
    wired.driver.force_current("base", 0.0, 1.0)
    wired.driver.make_safe()
    titles = [question.title for question in wired.questions]
    assert titles == ["Set the battery to 1 nA", "Disconnect the battery"]
    assert wired.sim.outputs_on() == []


def test_a_simulated_overload_is_no_reading():
    wired = wire("impedance_meter", "e4980a", faults=["impedance-overload"])
    with pytest.raises(InstrumentError, match="overloaded"):
        wired.driver.admittance(1e3, 0.01)
