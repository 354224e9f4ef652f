"""The console, driven by keys from the picker to the result."""

import asyncio
import time
from pathlib import Path

import pytest
import tomli_w

from noisebench.bench.events import Controls
from noisebench.bench.hosting import link
from noisebench.bench.hosting.order import Order
from noisebench.bench.profile.library import read_tables, shipped_profiles
from noisebench.bench.profile.load import load_job
from noisebench.core.errors import Stopped
from noisebench.core.view import Analysis
from noisebench.tui.app import Console
from noisebench.tui.pages.list_page import LineInput
from noisebench.tui.pages.picker import Picker
from noisebench.tui.pages.prompt import Prompt
from noisebench.tui.pages.result_page import ResultPage
from tests.bench.hosting.runs import in_threads
from tests.support import ScriptedOperator, play


class Desk:
    def __init__(self, pilot):
        self.pilot, self.app, self.press = pilot, pilot.app, pilot.press

    def screen(self):
        return "\n".join(strip.text for strip in self.app.screen._compositor.render_strips())

    async def until(self, condition, confirming=False):
        """Wait for a text or a condition, perhaps answering each prompt with Enter."""
        met = (lambda: condition in self.screen()) if isinstance(condition, str) else condition
        deadline, answered = time.monotonic() + 60, None
        while not met():
            assert time.monotonic() < deadline, self.screen()
            prompt = next(iter(self.app.screen.query(Prompt)), None)
            focused = self.app.focused  # each field of a prompt takes an Enter
            naming = isinstance(self.app.screen, Picker) and isinstance(focused, LineInput)
            asking = naming or (prompt and prompt.has_focus_within)
            if confirming and focused is not answered and asking:
                answered = focused
                if not met():
                    await self.press("enter")
            await asyncio.sleep(0.05)
        return self.screen()

    async def result(self):
        await self.until(lambda: isinstance(self.app.screen, ResultPage), confirming=True)
        return await self.until("Stored in")

    async def type(self, text):
        await self.press(*text, "enter")


def at_the_desk(story, size=(80, 24), spot=False):
    """Returns the last run's outcome. It begins on a profile's own line, below its `spot` mode."""

    async def session():
        console = Console()
        async with console.run_test(size=size) as pilot:
            desk = Desk(pilot)
            if "mine: spot" in await desk.until("Your bench") and not spot:
                await desk.press("down")
            await story(desk)
        return next((each.ended.outcome for each in console.links if each.ended), None)

    with in_threads():
        return asyncio.run(session())


def own_profile(demo, **tables):
    """Put a copy of a demo first in the picker. It runs at full speed, unless told otherwise."""
    profile = read_tables(shipped_profiles()[demo])
    for name, values in ({"sim": {}} | tables).items():
        profile[name] = profile.get(name, {}) | values
    profile["sim"] = {"speed": 1e6, "seed": 1} | profile["sim"]
    Path("mine.toml").write_text(tomli_w.dumps(profile))


@pytest.mark.parametrize(
    ("demo", "check", "figure"),
    [
        ("demo-nf", "Through ✔", "r_b"),
        ("demo-flicker", "Floor ✔", ".model W02_D43 npn (KF="),
        ("demo-mos", "Floor ✔", "AF"),
        ("demo-diode", "RC cell ✔", "Plateau"),
    ],
)
def test_enter_alone_leads_from_the_picker_to_the_result(demo, check, figure):
    async def story(desk):
        await desk.press("enter")
        screen = await desk.result()
        assert all(text in screen for text in ("COMPLETE", "SIMULATED", check, figure, "┤"))
        await desk.press("b")
        await desk.until("Past runs")
        await desk.press("end", "enter")
        await desk.until("COMPLETE")

    own_profile(demo, **({"diode": {"currents": [8e-9]}} if demo == "demo-diode" else {}))
    at_the_desk(story)


def test_a_failed_check_says_what_to_try_and_can_be_repeated():
    async def story(desk):
        await desk.press("enter")
        screen = await desk.until("Repeat the check", confirming=True)
        assert all(text in screen for text in ("✘ FAILED", "bias off", "connectors"))
        await desk.press("enter")
        await desk.until("for calibration")
        await desk.until("Repeat the check", confirming=True)
        await desk.press("e")
        assert "UNCALIBRATED" in await desk.result()

    own_profile("demo-nf", sim={"faults": ["through-offset"]})
    outcome = at_the_desk(story)
    assert (outcome.exit_code, [check.passed for check in outcome.checks]) == (3, [False, False])


@pytest.mark.parametrize(("demo", "check"), [("demo-flicker", "Floor"), ("demo-diode", "RC cell")])
def test_a_wrong_gain_ends_the_run_at_its_check(demo, check):
    async def story(desk):
        await desk.press("enter")
        assert f"{check} ✘ FAILED" in await desk.until("Repeat the check", confirming=True)
        await desk.press("e")
        assert "UNCALIBRATED" in await desk.result()

    own_profile(demo, sim={"faults": ["amplifier-gain"]})
    assert at_the_desk(story).exit_code == 3


def test_a_diode_run_is_stopped_at_a_prompt_and_names_its_battery():
    async def story(desk):
        await desk.press("enter")
        assert "BIAS ON" in await desk.until("Read the battery", confirming=True)
        await desk.press("s")
        screen = await desk.result()
        assert "INTERRUPTED" in screen and "switch off the battery by hand" in screen

    own_profile("demo-diode", diode={"currents": [8e-9], "averages": 50})
    assert at_the_desk(story).exit_code == 130


def test_spot_mode_comes_first_and_the_arrows_step_the_current():
    async def story(desk):
        await desk.press("enter")
        await desk.until("Reading 1 is stored", confirming=True)
        await desk.press("up")
        assert "10 µA" in await desk.until("Reading 2 is stored")
        await desk.until("BIAS ON 20 µA")
        await desk.until(lambda: "BIAS ON 20 µA" not in desk.screen())  # with no key
        await desk.press("e")
        assert "COMPLETE" in await desk.until("Stored in")

    own_profile("demo-nf")
    points = at_the_desk(story, spot=True).analysis.result["points"]
    assert [point["ib_A"] for point in points] == pytest.approx([10e-6, 20e-6])


def test_in_live_a_ground_loop_is_found_and_seen_to_go():
    async def story(desk):
        await desk.press("l")
        await desk.until("150 Hz", confirming=True)
        await desk.press("h", "down", "down")
        await desk.until("f = 15")
        await desk.press("g")
        await desk.until("Lines 0")
        assert "gone" in desk.screen()
        await desk.press("w")
        await desk.until("Spectrum 1 is stored")
        await desk.press("e")
        assert "COMPLETE" in await desk.until("Stored in")

    sim = {"faults": ["ground-loop"], "fixture": {"pickup": 0}, "speed": 20}
    own_profile("demo-flicker", sim=sim)
    assert at_the_desk(story).analysis.result["lines"] == []


def test_a_lot_names_the_site_under_way():
    async def story(desk):
        await desk.press("enter")
        screen = await desk.until("Site 2 of 2", confirming=True)
        assert "B2 (2 of 2)" in screen and "r_b" not in screen
        assert "2 of 2 complete" in await desk.result()

    own_profile("demo-nf", lot={"sites": ["A1", "B2"]}, noise_figure={"ib": [3e-5]})
    at_the_desk(story)


def test_pause_skip_redo_log_and_stop():
    async def story(desk):
        await desk.press("enter")
        await desk.until("Connect the transistor", confirming=True)
        await desk.press("enter")
        await desk.until("BIAS ON")
        await desk.press("r")
        await desk.until("begun again")
        await desk.press("p", "k")
        await desk.until("skipped")
        assert "Paused" in await desk.until("SIMULATED  bias off")
        await desk.press("l", "p")
        await desk.until("GPIB0::17::INSTR >")
        await desk.press("question_mark")
        assert "Stop the run" in await desk.until("BIAS ON")
        await desk.press("ctrl+c")
        assert "INTERRUPTED" in await desk.result()

    own_profile("demo-nf", sim={"speed": 2}, noise_figure={"averages": 1, "points": 200})
    assert at_the_desk(story).exit_code == 130


def test_a_refused_answer_is_asked_again_and_s_stops_from_a_field():
    async def story(desk):
        await desk.press("enter")
        await desk.until("Choose the base currents", confirming=True)
        await desk.type("5 V")
        await desk.until("wrong unit")
        await desk.press("s")
        assert "INTERRUPTED" in await desk.result()

    own_profile("demo-flicker")
    at_the_desk(story)


def test_q_asks_and_the_picker_joins_the_run_that_was_left():
    async def story(desk):
        await desk.press("enter", "enter")
        await desk.until("Waiting for you")
        await desk.press("q")
        await desk.until("Leave it running")
        await desk.press("escape")
        await desk.app.action_back()
        await desk.until("running, bias off, waits for the operator")
        await desk.press("enter")
        await desk.until("Waiting for you")
        await desk.press("q", "s")
        await desk.until(lambda: desk.app.links[0].ended)

    own_profile("demo-nf")
    assert at_the_desk(story).exit_code == 130


def test_the_first_screen_follows_what_is_going():
    def going():
        picker._follow_runs()
        return [entry.status for entry in picker._entries if getattr(entry, "going", False)]

    async def story(desk):
        nonlocal picker
        picker = desk.app.screen
        run = link.start(Order("demo-nf"))
        assert going() == ["running"]
        run.stop()
        assert going() == []
        assert "Going now" not in await desk.until("Past runs")

    picker = None
    at_the_desk(story)


def test_a_bad_profile_is_explained_in_the_picker():
    async def story(desk):
        await desk.press("enter", "enter")
        assert 'Did you mean "ib_max"' in " ".join((await desk.until("ib_mx")).split())
        assert isinstance(desk.app.screen, Picker)

    own_profile("demo-nf", noise_figure={"ib_mx": "1 mA"})
    at_the_desk(story)


def test_names_show_as_typed_and_screens_survive_a_resize():
    async def story(desk):
        await desk.press("enter", "enter")
        await desk.until("<b>=1+1[red]")
        assert "<b>=1+1[red]" in await desk.result()
        await desk.pilot.resize_terminal(200, 60)
        await desk.until(lambda: desk.screen().count("┌") == 2)
        await desk.pilot.resize_terminal(20, 5)
        await desk.pilot.resize_terminal(80, 24)
        await desk.until(lambda: desk.screen().count("┌") == 1)
        await desk.press("ctrl+p")
        await desk.press(*"cursor, which")
        await desk.until("Key: c")
        await desk.press("enter")
        await desk.until("I_b = ")
        await desk.press("b")
        await desk.until("Past runs")
        await desk.press("end")
        await desk.until("<b>=1+1[red]")

    own_profile("demo-nf", device={"name": "<b>=1+1[red]"})
    at_the_desk(story)


def test_edited_settings_are_checked_saved_and_run():
    async def story(desk):
        await desk.press("e")
        await desk.until("Settings of mine")
        await desk.press("down", "down", "enter")
        await desk.type("5 V")
        await desk.until("wrong unit")
        await desk.press("enter")
        await desk.type("20 C")
        await desk.until("293.15 K")
        await desk.press("w", "enter")
        await desk.until("Wrote my-mine.toml")
        await desk.press("r")
        await desk.result()

    own_profile("demo-nf")
    outcome = at_the_desk(story)
    assert "temperature_K = 293.15" in (outcome.folder / "data.csv").read_text()
    assert load_job("my-mine.toml").profile.device.temperature == 293.15


def test_past_runs_are_resumed_reported_compared_and_opened_as_files():
    async def story(desk):
        await desk.press("end", "r")
        assert "COMPLETE" in await desk.result()
        await desk.press("w")
        await desk.until("Wrote runs/a/")
        await desk.press("b")
        await desk.until("Past runs")
        await desk.press("end", "c")
        await desk.until("Mark two or more")
        await desk.press("space", "up", "space", "c")
        assert "DIFFER" in await desk.until("Comparison")
        await desk.press("b", "o")
        await desk.type("runs/b/data.csv")
        assert "SIMULATED" in await desk.until("r_b")

    controls = Controls()
    stopper = ScriptedOperator(
        watch=lambda e: isinstance(e, Analysis) and controls.stop(Stopped(""))
    )
    play("demo-nf", {"sim.speed": 1e6}, operator=stopper, controls=controls, out=Path("runs/a"))
    play("demo-nf", {"sim.device.rb": 80}, out=Path("runs/b"))
    at_the_desk(story)
    assert list(Path("runs/a").glob("*.html"))
