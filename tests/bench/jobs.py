"""Short runs, for tests of what is done with them."""

import json
from pathlib import Path

from noisebench.bench.events import Controls
from noisebench.bench.lots.lot import execute_job
from noisebench.bench.profile.load import load_job
from noisebench.bench.running.session import Request
from tests.support import ScriptedOperator, play

ODD_NAME = "<b>=1+1[red]"
SHORT = {
    "demo-nf": {"noise_figure.ib": "[10u, 30u]"},
    "demo-flicker": {
        "flicker.points": "2",
        "flicker.spans": "[200]",
        "flicker.lines": "100",
        "flicker.averages": "8",
    },
}


def short_run(out, settings=None, demo="demo-nf", **options):
    return play(demo, SHORT[demo] | (settings or {}), out=Path(out), **options).outcome


def short_lot(sites, settings=None, demo="demo-nf", operator=None, controls=None, out="lot"):
    """`operator` is made from the simulated bench, so that a test can break it on the way."""
    lot = {"lot.sites": json.dumps(list(sites)), "lot.check_every": "2", "sim.seed": "1"}
    job = load_job(demo, SHORT.get(demo, {}) | lot | (settings or {}))
    sim = job.simulated_bench()
    operator = operator(sim) if operator else ScriptedOperator()
    outcome = execute_job(Request(job, Path(out), sim=sim), operator, controls or Controls())
    assert not list(outcome.folder.glob("*/traceback.txt"))
    assert sim.outputs_on() == sim.wafer.offences == []
    return outcome
