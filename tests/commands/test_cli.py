"""Slips on the command line."""

import pytest

from tests.support import cli


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["rnu", "demo-nf"], 'Did you mean "run"?'),
        (["run", "demo-nf", "--quick"], "unrecognized arguments: --quick"),
        (["run", "demo-nff"], 'Did you mean "demo-nf"?'),
        (["spot", "demo-flicker", "--ib", "10u"], "needs a noise-figure profile"),
        (["spot", "demo-nf", "--ib", "10 V"], "wrong unit"),
    ],
)
def test_a_slip_is_bad_input_with_a_remedy(arguments, said):
    called = cli(*arguments)
    assert called.code == 2 and said in called.err
