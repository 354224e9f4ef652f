"""A remedy on the console is a key and a setting."""

from pathlib import Path

import numpy as np
import pytest

from noisebench.core.errors import InputError
from noisebench.tui.fitting import Fitting, reworded
from tests.support import play
from tests.tui.test_console import at_the_desk


def test_a_refused_file_is_fitted_once_its_setting_is_typed():
    async def story(desk):
        await desk.press("o")
        await desk.type("spectrum.csv")
        screen = await desk.until("Press f")
        assert "the setting" in screen
        assert "--set" not in screen
        await desk.press("f")
        await desk.until("Settings: ib_A=")
        await desk.type("1u")
        assert "EF" in await desk.until("With ib_A=1u")
        await desk.press("w")
        await desk.until("Wrote spectrum.csv-report.html")
        await desk.press("b")
        await desk.until("Demos")

    f = np.geomspace(1, 1e5, 200)
    scatter = np.random.default_rng(1).gamma(400, 1 / 400, f.size)
    rows = np.c_[f, (1e-21 / f + 3.2e-25) * scatter]
    np.savetxt("spectrum.csv", rows, delimiter=",", header="f_Hz,s_ib_A2_per_Hz", comments="")
    at_the_desk(story)


def test_fitting_a_run_again_leaves_what_is_stored():
    async def story(desk):
        await desk.press("end", "enter")
        await desk.until("Stored in")
        await desk.press("f")
        await desk.type("method")
        await desk.until("as key=value")
        await desk.press("f")
        await desk.type("metod=x")
        await desk.until("The setting metod was not used")
        await desk.press("b")
        await desk.until("Stored in")

    def stored():
        return {path: path.read_bytes() for path in Path("runs").rglob("*") if path.is_file()}

    play("demo-nf", out=Path("runs/a"))
    before = stored()
    at_the_desk(story)
    assert stored() == before


def test_typed_settings_come_back_as_they_were_typed():
    settings = {"columns": "f (Hz),S_ib (A2/Hz)", "card": "", "ib_A": "1µ"}
    assert Fitting(Path()).with_typed(Fitting(Path(), settings).typed).settings == settings
    with pytest.raises(InputError, match="left open"):
        Fitting(Path()).with_typed('columns="f')


def test_no_option_of_a_command_is_left_in_a_remedy():
    said = "--set drop=… leaves one out. Give --set a=1, as in --set b=2 (from --set)."
    assert reworded(said) == (
        "The setting drop=… leaves one out. Give the setting a=1, as in b=2 (from a setting)."
    )
