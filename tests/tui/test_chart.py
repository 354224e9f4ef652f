import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from rich.cells import cell_len

from noisebench.core.view import Axis, Plot, Series
from noisebench.tui.plotting.chart import Viewpoint, draw

F = np.geomspace(1, 1e4, 1601)
SPECTRUM = Plot(
    "Noise",
    Axis("f", "Hz", True),
    Axis("S", "A²/Hz", True),
    (
        Series("1 µA", F, 1e-20 / F),
        Series("masked", np.array([50.0]), np.array([1e-20]), "masked"),
        Series("floor", F, np.full(len(F), 1e-24), "floor"),
    ),
)


def text(plot, view=None, size=(60, 18), braille=True):
    lines = draw(plot, view or Viewpoint(), *size, braille)
    return ["".join(segment.text for segment in line) for line in lines]


def test_a_spectrum_has_decade_ticks_and_a_legend():
    lines = text(SPECTRUM)
    assert lines[-2].split() == ["1", "10", "100", "1k", "10k"]
    assert [line[:5] for line in lines if "┤" in line] == [f"1e-{n}" for n in range(20, 25)]
    assert all(label in lines[-1] for label in ("1 µA", "× masked", "floor"))


def test_a_point_is_drawn_where_the_ticks_say():
    x, y = np.array([1.0, 100.0, 1e4]), np.array([1e-20, 1e-22, 1e-24])
    lines = text(Plot("", SPECTRUM.x, SPECTRUM.y, (Series("", x, y, "points"),)), size=(61, 17))
    row = next(line for line in lines if line.startswith("1e-22"))
    assert row.index("●") == [n for n, mark in enumerate(lines[-3]) if mark == "┬"][2]


@pytest.mark.parametrize(
    ("form", "reading"), [(0, "S = 1e-22 A²/Hz"), (1, "√S = 10 pA/√Hz"), (2, "S·f = 1e-20 A²")]
)
def test_the_cursor_reads_each_form(form, reading):
    assert (
        text(SPECTRUM, Viewpoint(form, cursor_on=True))[-1].rstrip().endswith(f"100 Hz  {reading}")
    )


def test_zoom_narrows_the_axis_about_the_cursor():
    assert text(SPECTRUM, Viewpoint(zoom=2, cursor=1.0))[-2].split() == ["100", "1k", "10k"]


@pytest.mark.parametrize(("braille", "fill"), [(True, "█"), (False, "#")])
def test_a_histogram_stands_on_the_axis_and_reaches_its_ticks(braille, fill):
    counts = Series("High", np.array([1e-3, 1e-2, 1e-1]), np.array([20.0, 40.0, 10.0]), "bars")
    plot = Plot("", Axis("Dwell", "s", True), Axis("Count"), (counts,))
    lines = text(plot, braille=braille)
    filled = {line[:2]: line.count(fill) for line in lines[:-3] if line[:2].strip().isdigit()}
    bar = filled["40"]
    assert [round(filled[tick] / bar) for tick in ("40", "30", "20", "10", " 0")] == [1, 1, 2, 3, 3]
    assert lines[-2].split() == ["1m", "10m", "100m"]
    assert braille or all(line.isascii() for line in lines)


@st.composite
def hostile_series(draw_):
    count = draw_(st.integers(0, 6))
    numbers = st.lists(st.floats() | st.floats(0.1, 10), min_size=count, max_size=count).map(
        np.array
    )
    style = draw_(st.sampled_from(["line", "points", "bars", "fit", "floor", "masked"]))
    return Series("a", draw_(numbers), draw_(numbers), style, draw_(st.none() | numbers))


@settings(max_examples=200)
@given(
    st.lists(hostile_series(), max_size=3),
    st.tuples(st.booleans(), st.booleans(), st.booleans()),
    st.builds(
        Viewpoint, st.integers(0, 2), st.sampled_from([1, 64]), st.floats(0, 1), st.booleans()
    ),
    st.tuples(st.integers(1, 120), st.integers(1, 30)),
)
def test_no_data_breaks_a_plot(series, switches, view, size):
    log_x, log_y, braille = switches
    plot = Plot("", Axis("f", "Hz", log_x), Axis("S", "V²/Hz", log_y), tuple(series))
    assert [cell_len(line) for line in text(plot, view, size, braille)] == [size[0]] * size[1]
