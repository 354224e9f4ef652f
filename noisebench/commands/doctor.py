import argparse

from noisebench.commands import _options
from noisebench.commands._output import print_json

HELP = "check a profile, VISA and each instrument, sourcing nothing"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("profile", help="a TOML file or a shipped name")
    parser.add_argument(
        "--scan", action="store_true", help="also list every VISA resource; broadcasts on the LAN"
    )
    _options.add_set(parser)
    _options.add_output(parser)


def main(options: argparse.Namespace) -> int:
    from dataclasses import asdict

    from noisebench.bench.profile.load import load_job
    from noisebench.bench.setup.doctor import examine, scan

    job = load_job(options.profile, _options.overrides(options))
    findings = []
    for finding in examine(job):
        findings.append(finding)
        if not options.json:
            verdict = "ok" if finding.passed else "FAILED"
            print(f"{verdict:<7} {finding.name}: {finding.detail}", flush=True)
    passed = all(finding.passed for finding in findings)
    resources = scan(job) if options.scan else None
    if options.json:
        checks = [asdict(finding) for finding in findings]
        simulated = job.profile.simulated
        print_json(
            {"passed": passed, "simulated": simulated, "checks": checks, "resources": resources}
        )
    else:
        if resources is not None:
            print(f"Resources found: {', '.join(resources) or 'none'}")
        if passed:
            print(f"Nothing was sourced. Next: noisebench selftest {options.profile}")
    return 0 if passed else 1
