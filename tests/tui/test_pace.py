"""A live plot costs the link little, and is never stale for long."""

import numpy as np

from noisebench.tui.plotting.pace import BYTES_A_SECOND, Pace


def times_sent(subject_at, size, seconds):
    pace, times = Pace(), []
    for now in np.arange(0, seconds, 0.05):
        if now >= pace.due(subject_at(now)):
            pace.sent(subject_at(now), size, now)
            times.append(now)
    return np.array(times)


def test_an_average_is_sent_less_often_as_it_settles():
    gaps = np.diff(times_sent(lambda _: "1 µA", 300, 60))
    assert gaps[0] < 0.4 and 3.9 < gaps[-1] < 4.1 and all(np.diff(gaps) > -0.06)


def test_a_new_subject_does_not_wait_for_the_old_one():
    times = times_sent(lambda now: "1 µA" if now < 30 else "2 µA", 300, 32)
    assert times[times >= 30][0] < 30.4


def test_ever_new_plots_keep_to_the_budget():
    assert len(times_sent(lambda now: now, 6000, 60)) * 6000 <= 60 * BYTES_A_SECOND
