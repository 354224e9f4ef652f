"""A run that holds 48 V behind a Prologix adapter, and is ended from outside."""

import signal
import time

from noisebench.bench.profile.load import load_job
from noisebench.bench.setup.served import ServedBench
from noisebench.drivers.catalog import find_driver
from noisebench.drivers.sim.access.prologix import PrologixTwin
from noisebench.drivers.sim.access.server import HOST
from tests.bench.safety.processes import Running, wait_until
from tests.drivers.served import serving
from tests.drivers.sets import settings_for

_AT_48_VOLTS = {
    **{"limits.collector_voltage": "50", "limits.collector_current": "10m"},
    **{"noise_figure.vce": "48", "noise_figure.ib_min": "10u", "noise_figure.ib_max": "30u"},
    **{"noise_figure.points": "40", "sim.speed": "40", "sim.seed": "1"},
}
# The first has a source unit for the noise source, and the second uses its own output.
ANALYZERS = {"x-series": "demo-nf-analyzer", "fsv": "demo-nf"}
_LONG_DWELL = {"noise_figure.precision": "0.001", "noise_figure.max_dwell": "8", "sim.speed": "20"}


def _is_hot(sim):
    supply = sim.drives.get("noise_source")
    return supply.value == 28 if supply else bool(sim.panels["noise_meter"].outputs_on())


def seconds_until_off(driver, way, refusal, folder):
    """The adapter loses its client as the signal comes, if it has a time of `refusal`.

    With a spectrum analyzer as the `driver`, the signal comes as the noise source goes on.
    """
    if demo := ANALYZERS.get(driver):
        source = {"instruments.noise_meter.driver": driver}
    else:
        source = settings_for("demo-nf", {"bias": find_driver("bias", driver)})
    job = load_job(demo or "demo-nf", _AT_48_VOLTS | source | (_LONG_DWELL if demo else {}))
    bench = ServedBench(job)
    port = bench.server.listen(PrologixTwin(bench.carry, bench.sim.wire), refusal=refusal)
    settings = {"bench.adapter": f"PRLGX-TCPIP0::{HOST}::{port}::INTFC", **source}
    for slot, table in job.profile.instruments.items():
        settings[f"instruments.{slot}.resource"] = table.resource
    options = [word for key, value in settings.items() for word in ("--set", f"{key}={value}")]
    bench.write_profile(folder / "served.toml")
    with serving(bench.server), Running(folder / "served.toml", folder / "run", *options) as run:
        run.wait_for_a_point()
        if demo:
            wait_until(lambda: not _is_hot(bench.sim))
            wait_until(lambda: _is_hot(bench.sim))
        assert bench.sim.drives["collector"].value == 48
        start = time.monotonic()
        run.end_by(way)
        bench.server.hang_up()
        wait_until(lambda: not bench.sim.outputs_on(), timeout=20)
        seconds = time.monotonic() - start
        said = run.process.stderr.read().decode()  # until the guardian has ended too
        status = run.process.wait()
    assert "STILL BE ON" not in said, said
    assert status in (-9, 128 + signal.Signals[way], 1 if refusal else None), said
    return seconds
