import argparse
import shlex

from noisebench.commands import _options
from noisebench.commands._output import print_json, warn
from noisebench.core.problems import InputErrors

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

    from noisebench.bench.profile.load import review_job
    from noisebench.bench.setup.doctor import examine, scan

    job, problems = review_job(options.profile, _options.overrides(options))
    findings = []
    for finding in examine(job, problems):
        findings.append(finding)
        if not options.json and (finding.passed or finding.name != "Profile"):
            verdict = "ok" if finding.passed else "FAILED"
            print(f"{verdict:<7} {finding.name}: {finding.detail}", flush=True)
    passed = all(finding.passed for finding in findings)
    error = InputErrors(problems.found) if problems.found else None
    resources = scan(job) if options.scan and job and not error else None
    if options.json:
        result = {
            "passed": passed,
            "simulated": job.profile.simulated if job else None,
            "checks": [asdict(finding) for finding in findings],
            "resources": resources,
        }
        print_json(result | ({"error": str(error)} if error else {}))
    else:
        if resources is not None:
            print(f"Resources found: {', '.join(resources) or 'none'}")
        if passed:
            print(f"Nothing was sourced. Next: noisebench selftest {shlex.quote(options.profile)}")
    if error:
        warn(error)
        return error.exit_code
    return 0 if passed else 1
