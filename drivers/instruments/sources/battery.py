"""A battery with a potentiometer: the quietest bias, and one that no command can switch off."""

from typing import Any

from noisebench.core.units import format_quantity
from noisebench.drivers.instruments.sources.manual_source import ManualSource
from noisebench.drivers.questions import Answer
from noisebench.drivers.roles import Terminal


class Battery(ManualSource):
    """A manual source, in the words of a battery box."""

    IDENTITY = "Battery (set by hand)"

    def force_current(self, terminal: Terminal, amps: float, voltage_limit: float) -> None:
        if amps:
            super().force_current(terminal, amps, voltage_limit)
        else:
            self.off(terminal)

    def _prompt(self, title: str, text: str = "", *asked: Any, **action: Any) -> Answer:
        if "off" in action:
            title = "Disconnect the battery"
            text = "Turn its potentiometer to zero, and open its switch. Only you can."
            if self._config.held and {"base", "collector"} <= set(action["off"]):
                text += " Do the drain's first, and then the gate's."
        elif "read" in action:
            title = "Read the battery box's meters"
            text = "Read them once steady. Then unplug any mains-powered meter: it adds noise."
        else:
            level = format_quantity(action["level"], action["unit"])
            limit = format_quantity(action["limit"], "V" if action["unit"] == "A" else "A")
            title = f"Set the battery to {level}"
            text = (
                f"Close the battery's switch, and turn its potentiometer slowly to {level}. Within "
                f"a few per cent will do. Stay under {limit}."
            )
        return super()._prompt(title, text, *asked, **action)


DRIVERS = (Battery.spec(("battery",), "battery", twin="source_unit:ManualSourceTwin"),)
