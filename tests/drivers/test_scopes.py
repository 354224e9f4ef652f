"""Both oscilloscopes on their twins, against a circuit whose figures are known by inspection."""

import json

import numpy as np
import pytest

from noisebench.core.errors import InputError, InstrumentError
from noisebench.drivers.instruments.analyzers._decimation import Stage, densities, stages
from noisebench.drivers.instruments.analyzers._digitizer import Vertical
from noisebench.drivers.roles import SpectrumSetup
from noisebench.drivers.sim.ports import Signal
from tests.drivers.harness import CORNER, DC, DENSITY, wire

both = pytest.mark.parametrize("name", ["dho800", "sds-hd"])
WHITE = DENSITY[0, 0].real
SETUP = SpectrumSetup(6400, 100, overlap=0.5)


def scope(name, *faults, low_pass="15 kHz"):
    return wire("analyzer", name, faults=faults, options={"low_pass": low_pass})


def fed(bench, density, tones=()):
    bench.sim.rig.signal = lambda f: Signal(Signal.one_channel(density(f)), tones=tones)
    return bench.driver


def level(spectrum, due=WHITE):
    return spectrum.density[4:].mean() / due


@both
def test_two_channels_from_any_starting_state(name):
    bench = wire("analyzer", name, faults=["used-before"], options={"low_pass": "15k"})
    spectrum = bench.driver.spectrum(SpectrumSetup(6400, 64, channels=2))
    assert spectrum.frequency == pytest.approx(np.linspace(0, 6400, 401))
    assert (spectrum.averages, spectrum.overloaded) == (64, False)
    measured = [trace[4:].mean() for trace in (spectrum.density, spectrum.second, spectrum.cross)]
    assert measured == pytest.approx([DENSITY[0, 0], DENSITY[1, 1], DENSITY[0, 1]], rel=0.05, abs=0)
    assert [bench.driver.dc_voltage(n) for n in (1, 2)] == pytest.approx(DC, abs=1e-3)
    json.dumps(dict(bench.driver.settings()), allow_nan=False)
    assert bench.refused == []


@both
def test_one_record_serves_every_span(name):
    bench = scope(name)
    setups = [SpectrumSetup(span, 9, overlap=0.5) for span in (400, 6400, 1600)]
    bench.driver.spectra(setups)  # its own noise is measured once on each range
    started = bench.clock.now()
    spectra = bench.driver.spectra(setups)
    due = [9, 159, 39] if name == "sds-hd" else [10, 190, 46]  # all of 5 s, or of 4 s and 2 s
    assert [spectrum.averages for spectrum in spectra] == due
    assert bench.clock.now() - started < 10
    for spectrum in spectra:
        assert level(spectrum) == pytest.approx(1, abs=0.25 / spectrum.averages**0.5)


@both
def test_a_capture_is_volts_against_time(name):
    record = scope(name).driver.capture(800, 0.8, channel=2)
    assert record.interval == pytest.approx(1 / 2048) and len(record.volts) > 0.79 * 2048
    assert record.volts.mean() == pytest.approx(DC[1], rel=1e-3)
    assert record.volts.var() / (DENSITY[1, 1].real * 1024) == pytest.approx(1, abs=0.12)


@pytest.mark.parametrize("rate", [62.5e3, 1e6])
def test_decimated_spectra_agree_with_scipy_and_reject_a_tone_above_the_span(rate):
    from scipy.signal import welch

    noise = np.random.default_rng(1).normal(0, 30, round(rate))
    setup, time = SpectrumSetup(1000, 19, 100, 0.5), np.arange(round(rate)) / rate
    (stage,) = stages(Stage(rate, [noise]), [setup.span])
    ours = densities(stage, setup, 19)[0, 0].real
    theirs = welch(noise, rate, nperseg=round(rate / 10))[1][:101]
    assert ours[4:].mean() == pytest.approx(theirs[4:].mean(), rel=0.003)
    tone = 1000 * np.sin(2 * np.pi * (stage.rate - 900) * time)
    (stage,) = stages(Stage(rate, [tone]), [setup.span])
    assert densities(stage, setup, 19)[0, 0].real[4:].max() * 15 < 1e-8 * 1000**2 / 2


@both
def test_the_twin_folds_quantises_and_clips(name):
    """A pole of 20 MHz passes π/2 times that, and at 2.5 MSa/s white noise reads 14 dB high."""
    bench = scope(name, *["exact-rates"] * (name == "dho800"), low_pass="none")
    digitizer = bench.driver
    (trace,) = digitizer.record(0.04, 100_000, [Vertical(0.02, DC[0])])
    density = trace.codes.var() * trace.preamble.volts_per_code**2 / 1.25e6
    assert 10 * np.log10(density / WHITE) == pytest.approx(14.0, abs=0.1)
    assert not np.any(trace.codes % 16) and not trace.clipped
    assert digitizer.record(0.04, 100_000, [Vertical(0.002, DC[0])])[0].clipped
    fed(bench, np.zeros_like, tones=((93e3, 0.01, 0.0),))
    (trace,) = digitizer.record(0.1, 10_000, [Vertical(0.01)])
    assert np.argmax(abs(np.fft.rfft(trace.codes))[1:]) + 1 == 700  # 100 kHz − 93 kHz


@both
@pytest.mark.parametrize("low_pass, corner", [("none", None), ("15 kHz", 15e3)])
def test_noise_that_no_rate_escapes_stops_with_the_cause(name, low_pass, corner):
    with pytest.raises(InstrumentError) as refusal:
        scope(name, "no-low-pass", low_pass=low_pass).driver.spectrum(SETUP)
    assert (refusal.value.code, refusal.value.notice["corner_Hz"]) == ("would-alias", corner)


@both
@pytest.mark.parametrize("faults", [(), ("lower-rates",), ("flat-ground",)], ids=str)
def test_without_a_low_pass_it_samples_fast_enough(name, faults):
    """At 100 kSa/s, which the span alone would ask for, this noise reads three times too high."""
    driver = fed(scope(name, *faults, low_pass="none"), lambda f: WHITE / (1 + (f / 1e5) ** 2))
    spectrum = driver.spectrum(SpectrumSetup(25600, 120, overlap=0.5))
    flat = spectrum.density * (1 + (spectrum.frequency / 1e5) ** 2)
    assert flat[4:].mean() / WHITE == pytest.approx(1, abs=0.025)


@both
def test_its_own_floor_is_measured_and_taken_out(name):
    weak = 60e-9**2
    # Its usual 1/f noise is known to 7 %, which alone would move this level by 3 %.
    bench = scope(name, "own-flicker:0.5", low_pass="60 kHz")
    driver = fed(bench, lambda f: np.full(len(f), weak))
    spectrum = driver.spectrum(SpectrumSetup(25600, 60, overlap=0.5))
    assert spectrum.floor_share > 0.08
    assert level(spectrum, weak) == pytest.approx(1, abs=0.035) and spectrum.density.min() > 0


@pytest.mark.parametrize("faults", [(), ("exact-rates",), ("lower-rates",)], ids=str)
def test_a_rigol_reaches_1_mhz_on_whatever_rates_it_has(faults):
    """A plan that counts on depth / screen gets half that rate, into which too much folds."""
    bench = scope("dho800", *faults, low_pass="2 MHz")
    setups = [SpectrumSetup(span, 400, overlap=0.5) for span in (1e6, 204800)]
    assert list(map(level, bench.driver.spectra(setups))) == pytest.approx([1, 1], abs=0.03)
    assert bench.refused == []
    assert bench.driver.capture(1e6, 0.002).interval == pytest.approx(1 / 2.56e6)


def test_a_rigol_has_its_rates_on_a_ladder_and_rolls_by_0_and_1():
    (bench := scope("dho800")).driver.await_ready()
    twin = bench.twins[0]
    assert (twin.handle(":TIM:ROLL?"), twin.errors) == ("0", [])
    rates = []
    for command in (":ACQ:MDEP 1M", *(f":TIM:SCAL {s}" for s in (1, 0.5, 0.2, 0.1, 0.02))):
        twin.handle(command)
        rates.append(float(twin.handle(":ACQ:SRAT?")))
    assert rates[1:] == [100e3, 125e3, 250e3, 500e3, 2.5e6]
    twin.handle(":TIM:ROLL OFF")
    assert len(twin.errors) == 1


@pytest.mark.parametrize("faults", [(), ("depth-needs-auto",)], ids=str)
def test_a_siglent_takes_its_depth_in_either_trigger_mode_and_may_roll_or_be_forced(faults):
    bench = scope("sds-hd", "forced-stop", *faults)
    for seconds, depth in ((5.0, 100_000), (0.1, 10_000)):
        (trace,) = bench.driver.record(seconds, depth, [Vertical(0.5)])
        assert (len(trace.codes), trace.mean) == (depth, pytest.approx(DC[0], abs=0.02))
    assert {"Roll", "FStop"} <= {text for _, direction, text in bench.lines if direction == "<"}


def test_its_own_flicker_is_taken_out_and_handed_on():
    driver = fed(scope("dho800", "own-flicker:10"), lambda f: 1e-10 / (f + 1) + 1e-12)
    spectrum = driver.spectrum(SpectrumSetup(1600, 30, overlap=0.5))
    f, (read, own) = spectrum.frequency[4:20], spectrum.with_own_flicker
    assert own[4:20] * f == pytest.approx(1e-10, rel=0.2, abs=0)
    assert np.mean(read[4:20] / (2e-10 / f + 1e-12)) == pytest.approx(1, abs=0.2)
    assert np.mean(spectrum.density[4:20] / (1e-10 / f + 1e-12)) == pytest.approx(1, abs=0.3)


@both
def test_a_record_does_not_trigger_itself_and_survives_a_lost_status(name):
    bench = scope(name)
    digitizer, ranges = bench.driver, [Vertical(0.5)]
    digitizer.record(2e-3, 10_000, ranges)
    started = bench.clock.now()
    digitizer.record(2e-3, 10_000, ranges)
    assert bench.clock.now() - started < 0.5
    bench.answer(":TRIG:STAT?", None, ...)
    assert digitizer.record(2e-3, 10_000, ranges)[0].mean == pytest.approx(DC[0], abs=0.02)


def test_an_sds2000x_hd_has_its_depths_with_one_channel_and_any_offset_is_ranged():
    bench = scope("sds2000x-hd", "used-before", "worst-offset")
    assert level(bench.driver.spectrum(SpectrumSetup(6400, 30))) == pytest.approx(1, abs=0.06)
    assert bench.refused == []


@both
def test_a_clipped_record_is_taken_again_or_reported(name):
    setup = SpectrumSetup(6400, 30, overlap=0.5)
    bench = scope(name, "analyzer-overload:12")
    spectrum = bench.driver.spectrum(setup)
    assert not spectrum.overloaded and level(spectrum) == pytest.approx(1, abs=0.06)
    bench = scope(name, "analyzer-overload")
    assert bench.driver.spectrum(setup).overloaded and bench.driver.capture(800, 0.5).overloaded


@both
def test_an_old_record_is_not_taken_for_a_new_one(name):
    assert scope(name, "stale-record:2").driver.dc_voltage() == pytest.approx(DC[0], abs=1e-3)
    with pytest.raises(InstrumentError, match="last record again"):
        scope(name, "stale-record").driver.spectrum(SETUP)


@pytest.mark.parametrize("name, faults", [("dho800", []), ("sds-hd", ["short-chunks"])])
def test_a_record_is_whole_when_it_comes_in_chunks(name, faults, monkeypatch):
    monkeypatch.setattr("noisebench.drivers.instruments.analyzers._digitizer._CHUNK", 45_000)
    bench = scope(name, *faults)
    for _ in range(2):
        (trace,) = bench.driver.record(0.1, 100_000, [Vertical(0.001, DC[0])])
        assert np.array_equal(trace.codes, bench.twins[0].codes(1))


@both
def test_a_setting_that_does_not_hold_is_named(name):
    bench = scope(name)
    bench.answer(":CHAN1:COUP?", "AC")
    with pytest.raises(InstrumentError) as refusal:
        bench.driver.dc_voltage()
    assert (refusal.value.code, refusal.value.notice["held"]) == ("setting-ignored", "AC")


@pytest.mark.parametrize(
    "options", [{"low_pass": "fast"}, {"low_pass": "-1 kHz"}, {"low_pass_poles": 0}], ids=str
)
def test_a_filter_that_cannot_be_is_refused(options):
    with pytest.raises(InputError, match=r"instruments\.analyzer\.options\.low_pass"):
        wire("analyzer", "dho900", options=options)


def test_a_response_is_read_from_square_waves_and_the_generator_goes_off():
    bench = scope("sds-hd")
    response = bench.driver.response(10, 1200, 0.1)
    assert response.frequency[0] == pytest.approx(10.3, rel=1e-3) and response.frequency[-1] > 1200
    assert response.ratio == pytest.approx(1 / (1 + 1j * response.frequency / CORNER), rel=0.003)
    assert bench.questions[-1].title == "Switch the generator's output off"


def test_a_generator_at_another_frequency_is_asked_for_again():
    bench = scope("dho800")
    twin, operate = bench.twins[0], bench.twins[0].operate
    twin.operate = lambda action: operate({**action, "square_Hz": 1000.0})
    with pytest.raises(InstrumentError, match=r"no wave of 10\.3 Hz"):
        bench.driver.response(10, 1200, 0.1)
    assert [bool(question.error) for question in bench.questions] == [False, True, True]


@both
@pytest.mark.parametrize("faults, failed", [([], []), (["flat-ground"], ["own noise"])])
def test_its_own_facts_show_a_ground_that_is_only_drawn(name, faults, failed):
    trials = scope(name, *faults).driver.own_facts()
    assert [fact for fact, trial in trials.items() if not trial().held] == failed
