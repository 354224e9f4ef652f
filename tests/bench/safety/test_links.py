"""Whole runs and single links through pyvisa-py: sockets, a Prologix mock, a pseudo-terminal."""

import contextlib
import itertools
import os
import pty
import socket
import struct
import termios
import tty
from pathlib import Path

import pytest

from noisebench.bench.profile.load import load_job
from noisebench.bench.setup.served import ServedBench
from noisebench.core.errors import InputError, InstrumentError, Stopped
from noisebench.drivers.bus import Bus
from noisebench.drivers.link import LinkSettings
from noisebench.drivers.sim.access.prologix import PrologixTwin
from noisebench.drivers.sim.access.server import HOST, Server
from tests.drivers.served import serving
from tests.support import cli

TIMEOUT = 0.1


@contextlib.contextmanager
def link_to(answer, prologix=False, timeout=TIMEOUT, **options):
    server = Server()
    port = server.listen(answer)
    adapter = f"PRLGX-TCPIP0::{HOST}::{port}::INTFC" if prologix else ""
    address = "GPIB0::5::INSTR" if prologix else f"TCPIP0::{HOST}::{port}::SOCKET"
    bus = Bus("@py", lambda *line: None, adapter, **options)
    with serving(server), contextlib.closing(bus):
        yield bus.open("Meter", address, timeout, LinkSettings())


def scripted(*replies):
    """An instrument that sends these lists of fragments in turn, and then echoes."""
    waiting = list(replies)
    return lambda message: waiting.pop(0) if waiting else [message + b"\n"]


@pytest.mark.parametrize(
    "replies",
    [
        pytest.param([[], [b"1.25\n", b"1.25\n"]], id="late"),
        pytest.param([[], [], [b"1.25\n"] * 3], id="later than two timeouts"),
        pytest.param([[]], id="lost"),
        pytest.param([[b"1."], [b"25\n", b"1.25\n"]], id="its second half is late"),
        pytest.param([[b"\0", b"1.", b"25\r", b"\n"]], id="fragments and a NUL"),
        pytest.param([[b"1\x7f25\n"]], id="garbled"),
    ],
)
def test_a_socket_gets_back_in_step(replies):
    with link_to(scripted(*replies)) as link:
        assert [link.query(text, float) for text in ("1.25", "2", "3")] == [1.25, 2, 3]


@pytest.mark.parametrize("ending", [[b"\n"], [b"\r\n"], []])
def test_a_block_is_read_by_its_length(ending):
    data = b"\n\r\n\0#\r\n\n"
    with link_to(scripted([b"\0#1", b"8" + data[:3], data[3:], *ending])) as link:
        assert link.query_block("DATA?", bytes) == data
        assert link.query("7", int) == 7


def test_retries_are_bounded_and_the_error_names_instrument_and_command():
    heard = []
    with (
        link_to(lambda message: heard.append(message) or []) as link,
        pytest.raises(InstrumentError, match=r'Meter at TCPIP0.* "READ\?" in 3 tries'),
    ):
        link.query("READ?", float)
    assert heard == [b"READ?"] * 3


def test_a_stop_does_not_wait_for_the_retries():
    heard = []

    def stop():
        raise Stopped("Stopped.")

    with (
        link_to(lambda message: heard.append(message) or [], interrupt=stop) as link,
        pytest.raises(Stopped),
    ):
        link.query("READ?", float)
    assert heard == [b"READ?"]


@pytest.mark.parametrize("prologix", [False, True])
def test_a_setting_lost_with_its_connection_stops_the_run_but_not_the_switching_off(prologix):
    with socket.create_server((HOST, 0)) as listener:
        port = listener.getsockname()[1]
        adapter = f"PRLGX-TCPIP0::{HOST}::{port}::INTFC" if prologix else ""
        address = "GPIB0::5::INSTR" if prologix else f"TCPIP0::{HOST}::{port}::SOCKET"
        with contextlib.closing(Bus("@py", lambda *line: None, adapter)) as bus:
            link = bus.open("Source", address, TIMEOUT, LinkSettings())
            meter = bus.open("Meter", "GPIB0::6::INSTR", 1, LinkSettings()) if prologix else link
            with listener.accept()[0] as first:
                link.write("LEVEL 1")
                first.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
            with pytest.raises(InstrumentError, match='lost its connection between "LEVEL 1"'):
                meter.query("READ?", float)
            link.write("OFF")
            with listener.accept()[0] as second, second.makefile("rb") as lines:
                second.settimeout(5)
                assert b"OFF\n" in iter(lines.readline, b"")


def test_a_slow_instrument_behind_a_prologix_adapter_is_polled_not_asked_twice():
    heard, reads = [], itertools.count()
    adapter = PrologixTwin(lambda _, message: heard.append(message) or [message + b"\n"], None)

    def mock(line):
        return [] if line.startswith(b"++read ") and next(reads) % 2 == 0 else adapter(line)

    with link_to(mock, prologix=True, timeout=0.6) as link:
        assert [link.query(text, float) for text in ("+1E+03", "2")] == [1000, 2]
    assert heard == [b"+1E+03", b"2"]


def test_a_wrong_adapter_is_bad_input():
    with pytest.raises(InputError, match=r"bench\.adapter"):
        Bus("@py", print, "/dev/ttyUSB0").open("Meter", "GPIB0::5::INSTR", 1, LinkSettings())


def pseudo_terminal(server, answer):
    master, slave = pty.openpty()
    tty.setraw(slave)
    server.attach(master, answer)
    return slave


def run_served(bench, settings):
    bench.write_profile(Path("served.toml"))
    options = [word for key, value in settings.items() for word in ("--set", f"{key}={value}")]
    with serving(bench.server):
        called = cli("run", "served.toml", "--yes", "--json", "--out", "run", *options)
    assert (called.code, called.json["status"]) == (0, "complete"), called.err
    assert bench.sim.outputs_on() == []
    assert [error for twin in bench.sim.panels.values() for error in twin.errors] == []
    return called.json["result"]


def served_bench(profile, settings):
    return ServedBench(load_job(profile, {"sim.seed": "1", "sim.speed": "1e6", **settings}))


def test_a_run_through_a_prologix_adapter_survives_a_late_reply():
    bench = served_bench("demo-nf", {"sim.faults": "[late-reply:150, stray-nul]"})
    mock = PrologixTwin(bench.carry, bench.sim.wire)
    settings = {"bench.adapter": f"PRLGX-TCPIP0::{HOST}::{bench.server.listen(mock)}::INTFC"}
    for slot, address in (("bias", 17), ("noise_meter", 8)):
        settings[f"instruments.{slot}.resource"] = f"GPIB0::{address}::INSTR"
        settings[f"instruments.{slot}.timeout"] = 0.5
    result = run_served(bench, settings)
    assert result["points"][5]["rbb_ohm"] == pytest.approx(40.5, abs=3)
    assert "late-reply" in bench.sim.wire.struck
    assert mock.unknown == []
    assert (mock.settings["mode"], mock.settings["auto"]) == ("1", "0")


def test_a_run_with_an_sr570_and_a_usb_prologix_adapter_on_pseudo_terminals():
    small = {"flicker.points": "3", "flicker.averages": "16", "flicker.spans": "[400, 12800]"}
    bench = served_bench("demo-flicker", {**small, "sim.faults": "[block-line-ends]"})
    framing = set()

    def sr570(message):
        _, _, flags, _, speed, *_ = termios.tcgetattr(amplifier)
        framing.add((speed, bool(flags & termios.CSTOPB), message[-1:]))
        return bench.carry("ASRL1::INSTR", message)

    amplifier = pseudo_terminal(bench.server, sr570)
    adapter = pseudo_terminal(bench.server, PrologixTwin(bench.carry, bench.sim.wire))
    result = run_served(
        bench,
        {
            "instruments.amplifier.resource": f"ASRL{os.ttyname(amplifier)}::INSTR",
            "bench.adapter": f"PRLGX-ASRL0::{os.ttyname(adapter)}::INTFC",
            "instruments.bias.resource": "GPIB0::17::INSTR",
        },
    )
    assert result["af"] == pytest.approx(1.8, abs=0.05)
    assert "block-line-ends" in bench.sim.wire.struck
    assert framing == {(termios.B9600, True, b"\r")}
    os.close(amplifier)
    os.close(adapter)
