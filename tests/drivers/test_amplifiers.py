import numpy as np
import pytest

from noisebench.core.errors import InputError, Stopped
from tests.drivers.harness import wire


def at_gain(bench, gain):
    return next(item for item in bench.driver.ranges if item.gain == pytest.approx(gain))


def true_gain(bench):
    return bench.twins[0].gain(np.array([30.0]))[0].real


def test_sr570_transcript():
    bench = wire("amplifier", "sr570")
    bench.driver.set_bias(2.5)
    bench.driver.set_offset(137e-6)
    assert bench.sent() == ["BSLV 2500", "BSON 1", "IOUV 685", "IOLV 25", "IOON 1"]
    bench.driver.select(at_gain(bench, 1e6))
    assert " | ".join(bench.sent()) == (
        "GNMD 0 | FLTT 5 | SUCM 0 | INVT 0 | BLNK 0 | IOSN 1 | SENS 18 | BSLV 2500 | BSON 1 | "
        "IOUC 1 | IOUV 685 | IOLV 25 | IOON 1 | SENS 18"
    )
    bench.driver.make_safe()
    assert bench.sent() == ["IOON 0", "BSON 0", "BSLV 0"]


def test_sr560_transcript():
    bench = wire("amplifier", "sr560", options={"input": "A-B"})
    bench.driver.select(at_gain(bench, 1000))
    assert " | ".join(bench.sent()) == (
        "LALL | DYNR 0 | FLTM 0 | INVT 0 | UCAL 0 | SRCE 1 | CPLG 2 | GAIN 9 | GAIN 9"
    )


@pytest.mark.parametrize("name", ["sr570", "sr560"])
def test_a_missed_gain_command_is_made_good(name):
    bench = wire("amplifier", name)
    bench.sim.faults["amplifier-misses-gain"] = "1"
    bench.driver.select(at_gain(bench, 1e4))
    assert true_gain(bench) == pytest.approx(1e4, rel=0.006)


@pytest.mark.parametrize("name", ["sr570", "sr560"])
def test_the_gain_fault_is_ten_per_cent(name):
    bench = wire("amplifier", name, faults=["amplifier-gain"])
    bench.driver.select(at_gain(bench, 1e4))
    assert true_gain(bench) == pytest.approx(1.1e4, rel=0.006)


def test_a_change_that_was_cut_short_is_sent_in_full_next_time():
    bench = wire("amplifier", "sr570")
    sleep = bench.clock.sleep

    def stop(seconds):
        bench.clock.sleep = sleep
        raise Stopped("Stopped.")

    bench.clock.sleep = stop
    with pytest.raises(Stopped):
        bench.driver.set_bias(2.5)
    bench.driver.set_bias(2.5)
    assert bench.twins[0].bias == 2.5


def test_options_replace_nominal_figures():
    options = {"bandwidth": {"1e6": "17 kHz"}, "current_noise": "1p"}
    bench = wire("amplifier", "sr570", options=options)
    assert (at_gain(bench, 1e6).bandwidth, at_gain(bench, 1e5).bandwidth) == (17e3, 200e3)
    assert {item.current_noise for item in bench.driver.ranges} == {1e-12}


def test_options_turn_the_signs():
    bench = wire("amplifier", "sr570", options={"output": "inverted", "offset": "reversed"})
    assert bench.driver.set_offset(1e-4) == pytest.approx(1e-4)
    assert bench.twins[0].offset == pytest.approx(-1e-4) and true_gain(bench) < 0


def test_a_manual_sr570_asks_to_be_switched_off_only_while_it_may_be_live():
    bench = wire("amplifier", "sr570-manual")
    bench.driver.make_safe()
    assert len(bench.questions) == 1
    bench.driver.set_bias(2.5)
    bench.operator_leaves()
    with pytest.raises(Stopped):
        bench.driver.make_safe()
    bench.driver.make_safe()
    bench.driver.make_safe()
    assert len(bench.questions) == 4 and "Bias voltage  off" in bench.questions[-1].text


@pytest.mark.parametrize(
    "options, words",
    [
        ({"bandwidth": {"3e6": 1}}, "bandwidth.3e6 is no gain of the SR570"),
        ({"bandwidth": {"1e6": "1 V"}}, "bandwidth.1e6 has the wrong unit"),
        ({"bandwidth": {"1e6": -1}}, "above zero"),
        ({"bandwidth": 0}, "above zero"),
        ({"current_noise": [1]}, "not a number"),
        ({"output": "invert"}, 'options.output = "invert" .* Did you mean "inverted"'),
    ],
)
def test_wrong_options_are_refused(options, words):
    with pytest.raises(InputError, match=words):
        wire("amplifier", "sr570", options=options)
