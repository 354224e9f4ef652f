"""One device's 1/f noise, DC curves and model values, by ngspice."""

import functools
import io
import re
import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from noisebench.analysis.cards.measured import Bias
from noisebench.core.arrays import Floats
from noisebench.core.errors import NoisebenchError
from noisebench.core.notices import Notice
from noisebench.core.units import ZERO_CELSIUS

_TIMEOUT = 60.0
# By element. The input is `i` and the output `o`; `s` lies over the probe's resistance.
NODES = {"D": "i 0", "R": "i 0", "Q": "o i 0", "M": "o i s body", "J": "o i s"}


class NoCard(NoisebenchError):
    """Why the card is withheld. The rest of the analysis stands."""


@dataclass(frozen=True)
class Circuit:
    element: str
    sign: int
    text: str  # the models, and one device on the nodes of its element
    kelvin: float = 300.15
    compiled: tuple[Path, ...] = ()
    probe: float = 0.0  # ohms

    @property
    def by_gate(self) -> bool:
        return self.element in "MJ"

    def deck(self, by_voltage: bool) -> str:
        source = f"rprobe s 0 {self.probe:.4g} noisy=0" if self.probe else "vprobe s 0 0"
        drive = "vin i 0 0 ac 1" if by_voltage else "iin 0 i 0 ac 1"
        return (
            f"{self.text}\n.temp {self.kelvin - ZERO_CELSIUS:g}\n{source}\n{drive}\n"
            "vout o 0 0\nvbody body 0 0\nhout out 0 vout 1\n"
        )

    def supplies(self, bias: Bias) -> str:
        return f"alter vout dc={self.sign * (bias.supply or 0)}\nalter vbody dc={bias.body}"


def noise(circuit: Circuit, biases: Sequence[Bias], band: str, source: str = "") -> Floats:
    """Each one's densities: in a FET's drain at its `gate`; or else referred to `source`, or to
    the driven current."""
    steps, output = [], "v(out)" if circuit.element in "QMJ" else "v(i)"
    driven, vector = ("vin", "onoise") if circuit.by_gate else ("iin", "inoise")
    for bias in biases:
        drive = circuit.sign * ((bias.gate or 0.0) if circuit.by_gate else bias.current)
        sweep = f"alter {driven} dc={drive}\nnoise {output} {source or driven} {band}"
        steps.append((f"{circuit.supplies(bias)}\n{sweep}\nsetplot noise1", f"{vector}_spectrum"))
    return np.array([root**2 for _, root in _tables(circuit, circuit.by_gate, steps)])


def sweep_input(circuit: Circuit, biases: Sequence[Bias], low: float, high: float) -> list[Floats]:
    """At each one's supplies: the input's voltage and current, and the output's current."""
    sign, distinct = circuit.sign, sorted(set(map(circuit.supplies, biases)))
    sweep = f"dc vin {sign * low} {sign * high} {sign * (high - low) / 800}"
    found = _tables(circuit, True, [(f"{own}\n{sweep}", "i(vin) i(vout)") for own in distinct])
    signs = np.array([[sign], [-sign], [-sign]])
    return [found[distinct.index(circuit.supplies(bias))] * signs for bias in biases]


def model_values(
    circuit: Circuit, letter: str, names: Sequence[str]
) -> tuple[list[dict[str, float]], list[float]]:
    """Of each model that elements of this letter use, as ngspice works them out; and each L."""
    control = f"op\nwrdata 0.txt v(o)\nshowmod {letter} : {' '.join(names)}\nshow {letter} : l\n"
    models, lengths, last = list[dict[str, float]](), list[float](), list[dict[str, float]]()
    printed = _call(circuit, True, control, 1)[-1]
    for name, *cells in filter(None, map(str.split, printed.split("\n"))):
        numbers = [float(cell) if re.fullmatch(r"[-+.e\d]*\d", cell) else None for cell in cells]
        if name == "model":
            last = [{} for _ in cells]
            models += (own for own, cell in zip(last, cells, strict=True) if cell != "R")
        elif name == "l":
            lengths += filter(None, numbers)
        elif name.upper() in names:
            for own, number in zip(last, numbers, strict=False):
                own |= {} if number is None else {name.upper(): number}
    return [own for own in models if own], lengths


def _tables(circuit: Circuit, by_voltage: bool, steps: Sequence[tuple[str, str]]) -> list[Floats]:
    """For each step's commands, its scale and then its vectors."""
    control = "".join(
        f"{commands}\nwrdata {index}.txt {vectors}\ndestroy all\n"
        for index, (commands, vectors) in enumerate(steps)
    )
    try:
        texts = _call(circuit, by_voltage, control, len(steps))[:-1]
        return [np.asarray_chkfinite(np.loadtxt(io.StringIO(text), ndmin=2).T) for text in texts]
    except ValueError:
        raise NoCard(Notice("ngspice-gives-no-answer")) from None


def version() -> int:
    """0 where there is none."""
    if not (program := shutil.which("ngspice")):
        return 0
    printed = _execute(program, "version\n.control\nversion -s\nquit\n.endc\n.end\n", 0, ())[0]
    return int(found[1]) if (found := re.search(r"ngspice-(\d+)", printed)) else 0


def _call(circuit: Circuit, by_voltage: bool, control: str, count: int) -> tuple[str, ...]:
    """The text of the files 0.txt, 1.txt, … that `control` writes, and then what it prints."""
    if not (program := shutil.which("ngspice")):
        raise NoCard(Notice("ngspice-missing"))
    # BSIM's threads spin while they wait for each other, which on a busy machine takes minutes.
    settings = "set wr_singlescale\nset num_threads=1\nset numdgt=15\noption reltol=1e-6\n"
    settings += "".join(f"pre_osdi ./{number}.osdi\n" for number in range(len(circuit.compiled)))
    deck = f"card\n{circuit.deck(by_voltage)}.control\n{settings}{control}quit\n.endc\n.end\n"
    return _execute(program, deck, count, circuit.compiled)


@functools.lru_cache(maxsize=256)
def _execute(program: str, deck: str, count: int, compiled: tuple[Path, ...]) -> tuple[str, ...]:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "deck.cir").write_text(deck, encoding="utf-8")
        for number, path in enumerate(compiled):  # so that no character of a path is a command
            Path(folder, f"{number}.osdi").symlink_to(path)
        try:
            done = subprocess.run(
                [program, "-n", "-b", "deck.cir"],
                cwd=folder,
                stdin=subprocess.DEVNULL,
                capture_output=True,
                errors="replace",
                timeout=_TIMEOUT,
            )
        except (OSError, subprocess.TimeoutExpired) as error:
            raise NoCard(Notice("ngspice-gives-no-answer")) from error
        files = [Path(folder, f"{number}.txt") for number in range(count)]
        texts = tuple(file.read_text(errors="replace") if file.exists() else "" for file in files)
    if not all(text.strip() for text in texts):
        raise NoCard(Notice("ngspice-says", said=_complaint(done.stderr + done.stdout)))
    return (*texts, done.stdout)


def _complaint(printed: str) -> str:
    """The first line that names a cause; of a bad expression, not the rest of its card."""
    telling = re.search(
        "expression err[^}\n]*|^.*(?:undefined|fatal|unknown|could not|can't|error open).*",
        printed,
        re.I | re.M,
    )
    return " ".join((telling[0] if telling else printed).split())[:160]
