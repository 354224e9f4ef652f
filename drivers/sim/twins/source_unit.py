"""The analogue half of a simulated source unit, whatever its command set."""

from noisebench.drivers.roles import Reading, Terminal
from noisebench.drivers.sim.ports import Drive
from noisebench.drivers.sim.twin import Twin

_READING_TIME = 0.04


class SourceUnitTwin(Twin):
    def terminal_on(self, channel: int | str) -> Terminal | None:
        wired = self.config.channels.items()
        return next((terminal for terminal, own in wired if str(own) == str(channel)), None)

    def source(self, channel: int | str, drive: Drive | None) -> None:
        if terminal := self.terminal_on(channel):
            self.bench.drive(terminal, drive)

    def measure(self, channel: int | str) -> Reading:
        self.bench.time += _READING_TIME
        terminal = self.terminal_on(channel)
        true = self.bench.rig.terminal(terminal) if terminal else Reading(0.0, 0.0)
        scatter = self.bench.random.standard_normal(3)
        return Reading(
            true.voltage + 1e-5 * scatter[0],
            true.current * (1 + 5e-5 * scatter[1]) + 2e-13 * scatter[2],
            true.in_compliance,
        )

    def outputs_on(self) -> list[str]:
        live = [terminal for terminal in self.config.channels if terminal in self.bench.drives]
        return [f"{self.config.spec.model} {terminal}" for terminal in live]
