"""Does `selftest` pass on each shipped bench, and name each fact that is changed in a twin?

It must also pass with every other driver, and where an unverified fact is the other way.

python -m benchmarks.selftest_facts [SEEDS]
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
from tests.drivers.sets import covering_sets, label, settings_for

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
    ("no-lowest-range", "demo-nf", "bias", "set-up commands", {"instruments.bias.driver": "4200a"}),
    ("no-flex-mode", "demo-flicker", "bias", "identity", {}),
    ("enr-table-ignored", "demo-nf", "noise_meter", "ENR table", {}),
    ("cold-temperature-ignored", "demo-nf", "noise_meter", "cold temperature", {}),
    ("through-offset", "demo-nf", "noise_meter", "through", {}),
    ("noise-source-cold", "demo-nf-analyzer", "noise_meter", "noise source switches", {}),
    ("no-preamplifier", "demo-nf-analyzer", "noise_meter", "uncorrected reading", {}),
    ("interference", "demo-nf-analyzer", "noise_meter", "power averaging", {}),
    ("tsp-language", "demo-nf-analyzer", "noise_source", "identity", {}),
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
# The other way that an unverified fact may be, by driver. A driver is right under both.
EITHER_WAY = {
    "4145": ["three-digit-exponents"],
    "4200a": ["space-before-exponent"],
    "4142b": ["closes-at-high-voltage", "survives-clear", "three-digit-exponents"],
    "4156": ["reset-leaves-flex"],
    "2400": ["range-never-limits"],
    "sr570": ["offset-sign-by-product", "level-resets-vernier", "uncalibrated-at-zero"],
    "sr560": ["sr560-echoes"],
    "35670a": ["ranging-overloads", "four-channels", "no-swept-sine"],
    "sr785": ["independent-channels", "dc-line-doubled"],
    "8970b": ["read-does-not-wait", "meter-survives-clear", "no-special-functions"],
    "n8975a": ["nul-without-line-feed"],
    "4284a": ["answers-while-correcting"],
}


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
    verdicts = (sorted((f.slot, f.fact, f.passed) for f in own.facts) for own in (report, again))
    return next(verdicts) == next(verdicts)


def sound_benches(seeds):
    """A title, the profile and its settings."""
    for name in (name for name in shipped_profiles() if name.startswith("demo")):
        for seed in range(seeds):
            faults = "[used-before]" if seed else "[]"
            yield f"{name}, seed {seed}", name, {"sim.seed": str(seed), "sim.faults": faults}
    for name in ("demo-nf", "demo-flicker", "demo-flicker-voltage", "demo-diode"):
        seen = set()
        for specs in covering_sets(name):
            others = {slot: own.names[0] for slot, own in specs.items() if slot != "bias"}
            again = name != "demo-nf" and str(others) in seen
            if again or all(spec.manual for spec in specs.values()):
                continue
            seen.add(str(others))
            faults = [own for spec in specs.values() for own in EITHER_WAY.get(spec.names[0], [])]
            settings = {"sim.faults": f"[{', '.join(['used-before', *faults])}]"}
            yield f"{name} on {label(specs)}", name, settings | settings_for(name, specs)


def main(seeds):
    good = True
    with tempfile.TemporaryDirectory() as scratch:
        for number, (title, name, settings) in enumerate(sound_benches(seeds)):
            report, _ = selftest(name, Path(scratch, str(number)), settings)
            alike = played_alike(report)
            good &= report.passed and alike
            size = report.file.stat().st_size / 1e6
            outcome = f"{size:.1f} MB, plays alike: {alike}" if report.passed else report.message
            print(f"{title:<56} {len(report.facts)} facts  {outcome}", flush=True)
        for fault, name, slot, fact, settings in CHANGES:
            settings = {**settings, "sim.faults": f"[{fault}]"}
            report, _ = selftest(name, Path(scratch, fault), settings)
            named, alike = (slot, fact) in failures(report), played_alike(report)
            good &= named and alike and not report.passed
            print(f"{fault:<28} named: {named}  plays alike: {alike}  {failures(report)}")
    return not good


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if sys.argv[1:] else 3))
