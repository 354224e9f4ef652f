"""The console as a process in tmux."""

import json

from tests.tui.terminal import Tmux


def test_without_utf8_or_colour_a_whole_run_is_plain_ascii(tmp_path):
    arguments = ["run", "demo-nf", "--out", "run", "--set", "sim.speed=1e6"]
    with Tmux(tmp_path, arguments, LANG="C", LC_CTYPE="", NO_COLOR="1") as tmux:
        screens = []
        for prompt in ("for calibration", "the through", "the transistor", "the through"):
            screens.append(tmux.wait_for(prompt + " --"))
            tmux.press("Enter")
        screens.append(tmux.wait_for("o measured  x rejected\n r_b"))
        coloured = tmux.call("capture-pane", "-p", "-e")
        tmux.press("q")
        screens.append(tmux.wait_for("exit status 0"))
    assert all(screen.isascii() for screen in screens)
    assert "+/-" in screens[-2]
    assert not any(f"[{code}m" in coloured for code in (*range(30, 38), *range(90, 98)))
    assert json.loads((tmp_path / "run/result.json").read_text())["status"] == "complete"
