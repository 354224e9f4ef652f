import argparse

from noisebench.commands import _options
from noisebench.commands._running import conclude, perform

HELP = "noise figure, gain and r_b at a few currents, now"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("profile", help="a noise-figure profile")
    parser.add_argument("--ib", required=True, help="base currents, such as 10u,30u")
    _options.add_run_options(parser)


def main(options: argparse.Namespace) -> int:
    from noisebench.bench.profile.load import load_job
    from noisebench.bench.session import Request
    from noisebench.units import parse_quantities

    spot = {"noise_figure.spot": "true", "noise_figure.ib": str(parse_quantities(options.ib, "A"))}
    job = load_job(options.profile, _options.overrides(options) | spot)
    return conclude(perform(Request(job, options.out, options.yes), options), options)
