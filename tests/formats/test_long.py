"""A long table is read without holding its text, and gives what a short one would."""

import numpy as np
import pytest
from scipy.signal import welch

from noisebench.core.errors import InputError
from noisebench.formats import signatures
from noisebench.formats.sampling import evenly_sampled
from noisebench.formats.tables import bulk
from tests.formats.support import read, refused

VOLTS = np.random.default_rng(5).normal(0, 1, 12_000).round(4)
ROWS = [f"{n * 1e-3:.3f},{v:.4f}\n" for n, v in enumerate(VOLTS)]
HEAD = "Time (ms),Voltage (V)\n"
RATE, ALONE = "# sample_rate_Hz = 1e6\nv_V\n", [f"{v:.12f}\n" for v in VOLTS]


@pytest.fixture
def never_whole(monkeypatch):
    monkeypatch.setattr(signatures, "MAX_BYTES", 1000)
    monkeypatch.setattr(signatures, "read_bytes", None)


@pytest.mark.parametrize(
    "text",
    [
        HEAD + "".join(ROWS) + "End of data\n",
        (HEAD + "".join(ROWS)).replace(",", ";").replace(".", ",").replace("\n", ";\r\n"),
        (HEAD + "".join(ROWS)).replace(",", "  "),
        "Vertical Units,V,," + ROWS[0] + "".join(",,," + row for row in ROWS[1:]),
        "Time (ms),Voltage (V),Status\n" + "".join(ROWS).replace("\n", ",OK\n"),
        "Tag Time(ms) Voltage(V)\n" + "".join("ok " + row.replace(",", " ") for row in ROWS),
        "Time (ms),Voltage (V),Event\n"
        + "".join(f"{row[:-1]},{'door' * (n == 7000)}\n" for n, row in enumerate(ROWS)),
        "".join([HEAD, *ROWS[:9], "# on\n", *ROWS[9:7000], "# off\n\n", HEAD, *ROWS[7000:]]),
        "".join([HEAD, *ROWS[:7000], f"7.000,{VOLTS[7000]} V\n", *ROWS[7001:], "# end\n"]),
        "".join([RATE, *ALONE[:7000], "# lamp off\n", *ALONE[7000:]]).replace("\n", "\r\n"),
        RATE.replace("v_V", "v_V,Status") + "".join(ALONE).replace("\n", ",OK\n"),
    ],
    ids=[
        *("footer", "decimal commas", "spaces", "settings beside", "status", "text first"),
        *("rare remark", "comments", "a unit", "one column", "one column and a status"),
    ],
)
def test_every_sample_is_in_its_place(never_whole, text):
    np.testing.assert_array_equal(read(text).siblings["capture"].columns["v_V"], VOLTS)


def test_a_note_in_the_middle_is_not_passed_over(never_whole):
    data = read("".join(["# ib_A = 1u\n", HEAD, *ROWS[:6000], "# ib_A = 2u\n", *ROWS[6000:]]))
    assert set(data.columns["ib_A"]) == {1e-6, 2e-6}
    np.testing.assert_array_equal(data.siblings["capture"].columns["ib_A"][5999:6001], [1e-6, 2e-6])


@pytest.mark.parametrize("row", ["7.000,0,5\n", "7.000\n", "7.000,overload\n"])
def test_a_bad_row_is_refused(never_whole, row):
    notice = refused("".join([HEAD, *ROWS[:7000], row, *ROWS[7001:]]))
    assert "line 7002" in str(InputError(notice))


@pytest.mark.parametrize("row", ["OVLD\n", "0,5,1\n"])
def test_a_bad_sample_of_one_column_is_named(never_whole, row):
    notice = refused("".join([RATE, *ALONE[:7000], row, *ALONE[7001:]]))
    assert "line 7003" in str(InputError(notice))


@pytest.mark.parametrize("count", [200, len(ALONE)])
@pytest.mark.parametrize("row", ["\n", "n/a\n", "nan\n"])
def test_a_lost_sample_of_one_column_is_not_closed_up(count, row):
    lost = count - 100 if count == 200 else 10_000
    text = "".join([RATE, *ALONE[:lost], row, *ALONE[lost + 1 : count]])
    assert f"sample {lost + 1} has no value" in str(refused(text))


@pytest.mark.parametrize(
    "text",
    [
        "\nTime (ms),Voltage (V),Status\n0,OVLD,OK\n" + "".join(ROWS[1:99]).replace("\n", ",OK\n"),
        RATE + "OVLD\n" + "".join(ALONE[:99]),
    ],
    ids=["status", "one column"],
)
def test_a_bad_first_row_is_not_taken_for_the_headings(text):
    assert "line 3" in str(InputError(refused(text)))


def test_a_row_that_is_commented_out_is_a_gap(never_whole):
    rows = ["a," + row for row in ROWS]
    notice = refused("".join(["Tag," + HEAD, *rows[:7000], "#" + rows[7000], *rows[7001:]]))
    assert (notice.code, notice["sample"]) == ("uneven-times", 7001)


def test_one_sample_lost_in_a_million_shows():
    time = np.delete(np.arange(1e6), 400_000) * 1e-5
    with pytest.raises(InputError) as caught:
        evenly_sampled(time, np.resize(VOLTS, len(time)), "record")
    assert caught.value.notice["sample"] == 400_001


def test_a_step_just_over_the_last_digit_is_no_lost_sample():
    time = (np.arange(6e5) / 99_950).round(5)
    even = evenly_sampled(time, np.resize(VOLTS, len(time)), "record")
    assert even.interval == pytest.approx(1 / 99_950, rel=1e-5)


def test_a_unit_in_every_cell_is_too_much_for_a_long_file(never_whole):
    notice = refused(HEAD + "".join(ROWS[:5000]) + "".join(ROWS[5000:]).replace("\n", " V\n"))
    assert (notice.code, notice["line"]) == ("long-and-not-plain", 5002)


def test_too_many_rows_are_refused_unread(never_whole, monkeypatch):
    monkeypatch.setattr(bulk, "MAX_ROWS", 5000)
    monkeypatch.setattr(bulk, "_sifted", None)
    assert refused(HEAD + "".join(ROWS)).code == "too-long"


@pytest.mark.parametrize("segment", [100, 4096])
def test_the_spectrum_is_that_of_scipys_welch(segment):
    data = read(HEAD + "".join(ROWS), segment=str(segment))
    frequency, density = welch(VOLTS, 1e6, "hann", segment)
    np.testing.assert_allclose(data.columns["f_Hz"], frequency[2:-1], rtol=1e-9)
    np.testing.assert_allclose(data.columns["s_v_V2_per_Hz"], density[2:-1], rtol=1e-9)
