"""Each family through ngspice: compiled models, JFETs, resistors, r_b, and a lone trap."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from noisebench.analysis.cards import ngspice, trap
from noisebench.analysis.cards.making import make_card
from noisebench.analysis.cards.measured import Bias, Measured
from noisebench.analysis.cards.options import CardOptions
from noisebench.analysis.cards.target import read_target
from noisebench.analysis.cards.writing import read_output
from noisebench.core.data import make_data
from noisebench.core.devices import DEVICES
from noisebench.core.options import read_options
from noisebench.fit.flicker.law import PowerLaw
from tests.analysis.cards import kits
from tests.analysis.cards.kits import IHP, drain_noise, sweep
from tests.analysis.cards.test_unified import saved
from tests.spice import simulate
from tests.support import answers, cli, compiled_models, need, shared, use_newer_ngspice

RESISTOR, NJF, PJF = (DEVICES[kind] for kind in ("resistor", "njf", "pjf"))
CURRENTS = np.array([2e-5, 1e-4, 5e-4])


def card_for(device, kf, af, ef, **settings):
    """Straight from a power law, with no spectra."""
    data = make_data({}).with_settings({key: str(value) for key, value in settings.items()})
    options = read_options(CardOptions, data.header, "the test")
    levels = np.append(np.log(kf * CURRENTS**af), ef)
    law = PowerLaw(kf * 1e-4**af, af, ef, 1e-4, 1.0, 1e-4 * np.eye(3))
    measured = Measured([Bias(own) for own in CURRENTS], levels, 1e-4 * np.eye(4), law, (1, 1e4))
    target = read_target(data, options, device, [None], 300.15)
    made = make_card(target, measured, device, read_output(data, options))
    assert made.card, made.notices
    return made.card.content().decode("latin-1")


def at_1_and_10_hz(circuit, source, vector="inoise"):
    analysis = f"noise v(out) {source} dec 1 1 10\nsetplot noise1"
    return simulate(circuit, analysis, f"{vector}_spectrum")[1, :2] ** 2


@pytest.mark.parametrize("device", [NJF, PJF], ids=["n", "p"])
@pytest.mark.parametrize("own", [False, True], ids=["alone", "the user's"])
def test_a_jfet(device, own):
    need("ngspice")
    settings = {"card": saved(f".model dut {device.type} vto=-1.5 beta=1m")} if own else {}
    sign, card = (-1) ** (device is PJF), card_for(device, 6e-12, 1.2, 1, **settings)
    circuit = f"{card}j1 d g 0 dut\nvg g 0 {-sign} ac 1\nvd d 0 {5 * sign}\nh1 out 0 vd 1"
    current = 1e-3 * 0.5**2 if own else 1e-4  # of the square law
    assert at_1_and_10_hz(circuit, "vg", "onoise")[0] / (6e-12 * current**1.2) == pytest.approx(
        1, 0.01
    )


@pytest.mark.parametrize("text", [None, ".model dut r rsh=200 lf=1 wf=1"])
def test_a_resistor(text):
    need("ngspice")
    settings = {"card": saved(text), "width_m": 2e-6, "length_m": 20e-6} if text else {}
    card = card_for(RESISTOR, 3e-11, 2, 0.9, **settings)
    noise = at_1_and_10_hz(f"{card}r1 out 0 2k dut w=2u l=20u\ni1 0 out 0.3m ac 1", "i1")
    assert noise / (3e-11 * 3e-4**2 / np.array([1, 10]) ** 0.9) == pytest.approx(1, 0.01)


def test_r3_cmc_in_ihps_kit(monkeypatch):
    use_newer_ngspice(monkeypatch)
    settings = {"card": IHP.path.with_name("cornerRES.lib"), "card_name": "rppd"}
    settings |= {"card_osdi": compiled_models(), "width_m": 2e-6, "length_m": 6e-6}
    Path("fitted.lib").write_text(card_for(RESISTOR, 2e-11, 1.9, 1.1, **settings), "latin-1")
    circuit = f".include {Path.cwd()}/fitted.lib\nx1 out 0 0 rppd w=2u l=6u\ni1 0 out 0.3m ac 1\n"
    circuit += f".control\npre_osdi {compiled_models()}/r3_cmc.osdi\n.endc"
    expected = 2e-11 * 3e-4**1.9 / np.array([1, 10]) ** 1.1
    assert at_1_and_10_hz(circuit, "i1") / expected == pytest.approx(1, 0.02)


def psp_arguments():
    settings = (f"card={IHP.path}", "card_section=mos_tt", "card_name=sg13_lv_nmos")
    return [word for setting in settings for word in ("--set", setting)]


def test_psp_from_the_reference_spectra(monkeypatch):
    use_newer_ngspice(monkeypatch)
    truth, compiled = answers("mos-psp-a"), f"card_osdi={compiled_models()}/psp103.osdi"
    file, name = shared("reference/mos-psp-a.csv"), truth.pop("card_name")
    result = cli("fit", "flicker", file, *psp_arguments(), "--set", compiled, "--json").json
    assert result["kit"]["changed"] == ["sg13g2_lv_nmos_psp", "sg13g2_lv_nmos_psp_rf"]
    for key, value in truth.items():
        fitted = result["parameters"][key.upper()]
        assert abs(fitted["value"] - value) < 4 * fitted["sigma"]
    biases = sweep(name, "nmos", (0.17, 0.52, 1.05), (0.05, 0.6), size=(1e-5, 5e-7))
    true = drain_noise(IHP.with_noise(Path("truth").resolve(), **truth), biases)
    ours = drain_noise(IHP.loaded(f'.include "{result["kit"]["include"]}"'), biases)
    assert kits.worst_error_db(ours, true) < 0.3


@pytest.mark.parametrize("named_by", ["nobody", "the header", "the kit", "the user"])
def test_a_compiled_model_is_loaded_only_where_the_user_names_it(named_by, monkeypatch):
    use_newer_ngspice(monkeypatch, newer=named_by != "the user")
    shutil.copy(compiled_models() / "psp103.osdi", ".")
    loads = f".control\npre_osdi {Path.cwd()}/psp103.osdi\n.endc\n" * (named_by == "the kit")
    header = (
        f"# card = {saved(loads + '.model m psp103va type=1')}\n# width_m = 1u\n# length_m = 1u\n"
    )
    header += "# card_osdi = psp103.osdi\n" * (named_by == "the header")
    biases = [({"id_A": i, "vds_V": 1}, lambda f, i=i: 1e-9 * i**2 / f) for i in (1e-6, 1e-5)]
    file = saved(header + Path(kits.write("a", "nmos", biases)).read_text(), "a.csv")
    monkeypatch.setattr(ngspice, "_call", lambda *_: pytest.fail("ngspice was given the model"))
    given = ["--set", "card_osdi=psp103.osdi"] * (named_by == "the user")
    called = cli("fit", "flicker", file, *given, "--json")
    code = "ngspice-too-old" if given else "card-needs-osdi"
    assert (called.code, called.json["withheld"]) == (1, [{"name": "card", "code": code}])


@pytest.mark.parametrize(
    ("body", "outer", "inner", "count"),
    [
        ("level=4 is=2e-17 ibei=1e-19 ikf=2m rbx={x} rbi={i} re=9", "RBX", "RBI", 2),
        ("level=8 rbx={x} rbi0={i} re=9", "RBX", "RBI0", 1),
    ],
    ids=["VBIC", "HICUM"],
)
def test_r_b_goes_into_the_users_card(body, outer, inner, count):
    need("ngspice")
    user = saved(f".param x=5 i=9\n.model q npn {body}")
    arguments = shared("reference/nf-a.csv"), "--set", f"card={user}", "--set", "vce_V=1.5"
    arguments += "--set", f"card_instance=m={count}"
    result = cli("fit", "rbb", *arguments, "--out", "out", "--json").json
    assert set(result["parameters"]) == {outer, inner}
    point = next(own for own in result["points"][len(result["points"]) // 2 :] if own["accepted"])
    # The drop over r_b, from a twin that has none.
    circuit = f".include {Path.cwd()}/out/model.lib\n.model bare npn {body.format(x=0, i=0)}\n"
    circuit += f"q1 c b 0 q m={count}\nq2 c a 0 bare m={count}\nvc c 0 1.5\n"
    circuit += f"i1 0 b {point['ib_A']}\ni2 0 a {point['ib_A']}"
    ohms = (
        simulate(circuit, "set numdgt=12\noption reltol=1e-9\nop", "v(b,a)")[1, 0] / point["ib_A"]
    )
    assert ohms + 9 / count == pytest.approx(point["rbb_ohm"], rel=0.12)


def test_a_lone_trap_follows_the_current_of_a_transistor_that_it_is_wired_to():
    need("ngspice")
    biases = [Bias(own, trap=(1e-9 * own**2, 30 * (own / 1e-4) ** 0.5)) for own in CURRENTS]
    text = trap.subcircuit(biases, "dut", "drain", "source", run=True)
    circuit = f"{text}.temp 85\n.option tnom=85\n.model m pmos vto=-1 kp=4e-4\n"
    circuit += "m1 inner g 0 0 m w=1u l=1u\n"
    circuit += "x1 d inner 0 dut_trap\nvg g 0 -2 ac 1\nvd d 0 -3\nh1 out 0 vd 1"
    f, root = simulate(circuit, "noise v(out) vg dec 1 1 100\nsetplot noise1", "onoise_spectrum")
    assert root**2 * (1 + f**2 / (2 * 30**2)) / (1e-9 * 2e-4**2) == pytest.approx(1, 0.01)
