"""The answer comes first and fits one screen, with no number that means nothing."""

import pytest

from noisebench.analysis.flicker import tables
from tests.support import cli


def test_a_spot_fits_one_screen_and_its_card_is_whole_in_the_folder(monkeypatch, tmp_path):
    monkeypatch.setenv("COLUMNS", "80")
    out = tmp_path / "spot"
    lines = cli("spot", "demo-nf", "--ib", "10u,30u,100u", "--yes", "--out", out).out.splitlines()
    (statement,) = (line for line in lines if line.startswith(".model"))
    assert len(lines) < 24 and statement in (out / "model.lib").read_text()


@pytest.mark.parametrize(
    "cell",
    [
        tables._corner(0.39, 4425.0),
        tables.scientific(1.4e-27, 3e-26),
        *tables._white(
            {"white_A2_per_Hz": 2.9e-22, "white_sigma_A2_per_Hz": 9.5e-23, "corner_Hz": 9e4}, 12800
        )[:2],
    ],
)
def test_a_figure_that_is_not_known_shows_no_digit(cell):
    assert not any(map(str.isdigit, cell))
