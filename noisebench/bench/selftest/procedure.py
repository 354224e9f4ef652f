"""Each instrument in turn: its role's facts, its driver's own, and off."""

import importlib
from functools import partial

from noisebench.bench.selftest import roles
from noisebench.bench.selftest.prover import Prover
from noisebench.drivers.capabilities import capabilities
from noisebench.drivers.facts import Seen
from noisebench.drivers.roles import Instrument

_USUAL_SECONDS = 40.0
_SHORT_NAMES = {"second_amplifier": "Amplifier 2", "impedance_meter": "LCR meter"}


def prove_bench(prover: Prover) -> None:
    run = prover.run
    steps = {
        slot: _SHORT_NAMES.get(slot, slot.replace("_", " ").capitalize()) for slot in prover.configs
    }
    run.plan(dict.fromkeys(steps.values(), _USUAL_SECONDS))
    for slot, instrument in run.station.instruments.items():
        run.step(steps[slot])
        role = prover.configs[slot].spec.role
        if prover.is_remote(slot) or role == "amplifier":  # the analyzer reads one set by hand
            importlib.import_module(f"{roles.__name__}.{role}").prove(prover, slot)
        for name, trial in capabilities(instrument).own_facts().items():
            prover.fact(slot, name, trial, quoted=True)
    for slot, instrument in run.station.instruments.items():
        if prover.is_remote(slot) and prover.held(slot, "off") is None:
            prover.fact(slot, "off", partial(_off, instrument))


def _off(instrument: Instrument) -> Seen:
    instrument.make_safe()
    return Seen(True, "no error in switching off")
