"""The wiring that stands in place of the plot while a prompt is up."""

import pytest

from noisebench.core.errors import Stopped
from noisebench.core.sketch import Sketch, hung
from noisebench.tui.plotting.wiring import drawn, width_of
from tests.support import ScriptedOperator, play

THROUGH = Sketch.of("noise source", "tee", "through", "meter")
DEVICE = Sketch.of("noise source", hung("tee", "SMU base"), "transistor", "meter")


def test_what_changes_is_named_and_its_wires_are_heavy():
    lines = drawn(DEVICE, THROUGH, 14).plain.splitlines()
    assert lines[-2:] == ["Take away: through", "Connect (drawn heavy): transistor, SMU base"]
    assert "noise source├──┤tee├━━┫transistor┣━━┤meter" in lines[1]


def test_a_long_list_of_changes_goes_on_in_the_next_line():
    lines = drawn(DEVICE, THROUGH, 14, width=36).plain.splitlines()
    assert lines[-2:] == ["Connect (drawn heavy): transistor,", "SMU base"]


def test_an_unchanged_wiring_marks_nothing():
    shown = drawn(DEVICE, DEVICE, 14)
    assert not set("━┃") & set(shown.plain) and "Connect" not in shown.plain


def test_a_low_screen_gets_no_boxes_and_an_ascii_terminal_no_other_sign(monkeypatch):
    monkeypatch.setattr("noisebench.tui.plotting.wiring.ascii_only", lambda: True)
    lines = drawn(DEVICE, THROUGH, 5).plain.splitlines()
    assert len(lines) == 5 and "".join(lines).isascii()
    assert "tee == transistor == meter" in lines[0]


@pytest.mark.parametrize(
    ("demo", "settings"),
    [
        ("demo-nf", {"noise_figure.ib": "[3e-5]"}),
        ("demo-nf-analyzer", {"noise_figure.ib": "[3e-5]"}),
        ("demo-flicker", {}),
        ("demo-flicker-transfer", {}),
        ("demo-flicker-voltage", {}),
        ("demo-mos", {}),
        ("demo-diode", {"diode.averages": 20}),
        ("demo-diode-cross", {"diode.averages": 20}),
    ],
)
def test_every_sketch_fits_80_columns_and_no_wire_ends_in_the_air(demo, settings):
    def stop_at_the_first_point(event):
        if getattr(event, "headline", None):
            raise Stopped("The wiring is all known.")

    played = play(demo, settings, operator=ScriptedOperator(watch=stop_at_the_first_point))
    sketches = {question.sketch for question in played.operator.questions} - {None}
    assert len(sketches) >= 2
    for sketch in sketches:
        shapes = sketch.shapes(boxed=True)
        wires, cells = [s.ends for s in shapes if not s.part], [c for s in shapes for c in s.signs]
        assert width_of(sketch) <= 78, sketch
        assert all(len(ends) >= 2 for ends in wires), sketch
        assert {s.part.label for s in shapes if s.part} == set().union(*wires), sketch
        assert len(cells) == len(set(cells)), sketch
