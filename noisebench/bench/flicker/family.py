"""What the 1/f procedure leaves to a family of devices. `Device.biasing` names the subclass."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

from noisebench.bench.flicker.bias_point import BiasPoint
from noisebench.bench.flicker.biasing import settled_current
from noisebench.bench.flicker.in_place import InPlace
from noisebench.bench.flicker.plan import FlickerProfile
from noisebench.bench.running.run import Run

Supply = Callable[[float], float]  # the most current that the front end gives at a voltage


class Family(ABC):
    """Values are those of an n-type device. Only columns and the sources have the signs."""

    output_key: str  # of the voltages at its output
    curves_give: str  # what its DC curves are for
    grounded: str  # in a sketch
    series = 0.0  # ohms between the filter and its control terminal
    blocks = True  # whether it can be turned off

    def __init__(self, profile: FlickerProfile) -> None:
        self.profile, self.plan, self.device = profile, profile.flicker, profile.device.kind
        self.sign, self.output_sign = self.device.sign("base"), self.device.sign("collector")

    @property
    @abstractmethod
    def output_voltages(self) -> Sequence[float]: ...

    @abstractmethod
    def check(self) -> None:
        """Raises BadKey for a plan that does not suit the device, or its limits."""

    @property
    def bias_count(self) -> int:
        return self.plan.points * len(self.output_voltages)

    def turn_off(self, run: Run) -> None:
        """Before the output is biased for a test. Raises Unfit."""
        run.bias.voltage("base", 0.0)

    @abstractmethod
    def test_die(self, run: Run, leakage: float) -> None:
        """On the source units, with the output's voltage on if it `blocks`. Raises Unfit."""

    @abstractmethod
    def find_biases(self, run: Run, most_current: Supply) -> list[BiasPoint]:
        """From DC curves on the source units."""

    def compare_wirings(self, device: InPlace, points: Sequence[BiasPoint]) -> dict[str, float]:
        """What `later_biases` needs to know of the wiring, as measured on the first die."""
        return {}

    @abstractmethod
    def later_biases(self, device: InPlace, first: Sequence[BiasPoint]) -> list[BiasPoint]:
        """The first die's biases at one output voltage, on a later die."""

    def set_input(self, run: Run, point: BiasPoint) -> None:
        """Ahead of the filter. It does not wait."""
        volts = point.input_voltage + point.current * self.series
        run.bias.voltage("base", self.sign * volts, through=self.series)

    def input_tolerance(self, point: BiasPoint) -> float:
        """Amperes by which the current into the filter may still move, once it has settled."""
        return 1e-9

    def await_input(self, run: Run, point: BiasPoint, quick: bool = False) -> float:
        """After `set_input`. Returns the current that the control terminal then takes."""
        if "base" not in self.device.order:
            return 0.0
        return settled_current(self.profile, run, self.input_tolerance(point), quick)

    @property
    def density(self) -> str:
        """The column of the noise as it is recorded."""
        return self.device.density

    def header(self) -> dict[str, object]:
        """Of its spectra."""
        return {}

    @abstractmethod
    def spectrum_bias(self, point: BiasPoint, taken: float, drawn: float) -> dict[str, float]:
        """Columns. `taken` and `drawn` are the input's and the output's currents as read."""

    @abstractmethod
    def record_bias(self, point: BiasPoint) -> dict[str, float]:
        """The columns of a time record but the output's voltage. Currents are magnitudes."""


def family_of(profile: FlickerProfile) -> Family:
    family: Family = profile.device.kind.load("biasing")(profile)
    return family
