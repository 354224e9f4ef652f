"""Does `selftest` pass on each shipped bench, and name each fact that is changed in a twin?

python benchmarks/selftest_facts.py [SEEDS]
"""

import sys
import tempfile
from dataclasses import replace
from pathlib import Path

from noisebench.bench.events import Controls
from noisebench.bench.profile.library import shipped_profiles
from noisebench.bench.profile.load import load_job
from noisebench.bench.running.session import execute
from noisebench.bench.selftest.replay import replay
from noisebench.bench.selftest.session import SelfTest

KEITHLEYS = {
    "instruments.bias.driver": "2400",
    "instruments.bias.channels.base": "GPIB0::24::INSTR",
    "instruments.bias.channels.collector": "GPIB0::25::INSTR",
}
# The fault, its profile, the slot and the fact that must be named, and other settings.
CHANGES = [
    ("ignored-compliance", "demo-nf", "bias", "base compliance setting", KEITHLEYS),
    ("rear-terminals", "demo-nf", "bias", "base voltage", KEITHLEYS),
    ("stuck-output", "demo-nf", "bias", "off", {}),
    ("no-flex-mode", "demo-flicker", "bias", "identity", {}),
    ("enr-table-ignored", "demo-nf", "noise_meter", "ENR table", {}),
    ("cold-temperature-ignored", "demo-nf", "noise_meter", "cold temperature", {}),
    ("through-offset", "demo-nf", "noise_meter", "through", {}),
    ("unlevelled", "demo-nf-sweep", "oscillator", "tuned and levelled", {}),
    ("rf-stays-on", "demo-nf-sweep", "oscillator", "off", {}),
    ("cable-out", "demo-flicker", "amplifier", "identity", {}),
    ("output-inverts", "demo-flicker", "amplifier", "output sign", {}),
    ("offset-reversed", "demo-flicker", "amplifier", "offset sign", {}),
    ("amplifier-gain", "demo-diode", "amplifier", "gain by thermal noise", {}),
    ("no-overload-latch", "demo-diode", "analyzer", "overload latch", {}),
    ("slow-averaging", "demo-diode", "analyzer", "averaging rate", {}),
    ("power-for-density", "demo-diode", "analyzer", "density unit", {}),
    ("peak-for-rms", "demo-diode", "analyzer", "density unit", {}),
    ("open-correction-ignored", "demo-diode", "impedance_meter", "open correction", {}),
    ("impedance-function-ignored", "demo-diode", "impedance_meter", "open correction", {}),
]


class Nobody:
    def notify(self, event):
        pass

    def ask(self, question):
        return question.default_answer()


def selftest(profile, out, settings, slots=None, tamper=None):
    """The report and the simulated bench. `slots` leaves the other instruments out."""
    job = load_job(profile, {"sim.seed": "1", **settings})
    sim = job.simulated_bench()
    if slots:
        job = replace(job, instruments={slot: job.instruments[slot] for slot in slots})
    if tamper:
        tamper(sim)
    test = SelfTest(job, Path(out))
    return test.finish(execute(replace(test.request, sim=sim), Nobody(), Controls())), sim


def failures(report):
    return [(fact.slot, fact.fact) for fact in report.facts if not fact.passed]


def played_alike(report):
    again = replay(report.file, Nobody(), Controls())
    verdicts = ([(f.slot, f.fact, f.passed) for f in own.facts] for own in (report, again))
    return next(verdicts) == next(verdicts)


def main(seeds):
    good = True
    with tempfile.TemporaryDirectory() as scratch:
        for name in (name for name in shipped_profiles() if name.startswith("demo")):
            for seed in range(seeds):
                settings = {"sim.seed": str(seed), "sim.faults": "[used-before]" if seed else "[]"}
                report, _ = selftest(name, Path(scratch, f"{name}-{seed}"), settings)
                good &= report.passed and (alike := played_alike(report))
                outcome = f"plays alike: {alike}" if report.passed else report.message
                print(f"{name:<24} seed {seed}  {len(report.facts)} facts  {outcome}", flush=True)
        for fault, name, slot, fact, settings in CHANGES:
            settings = {**settings, "sim.faults": f"[{fault}]"}
            report, _ = selftest(name, Path(scratch, fault), settings)
            named, alike = (slot, fact) in failures(report), played_alike(report)
            good &= named and alike and not report.passed
            print(f"{fault:<28} named: {named}  plays alike: {alike}  {failures(report)}")
    return not good


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if sys.argv[1:] else 3))
