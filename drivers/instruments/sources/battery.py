"""A battery with a potentiometer: the quietest bias, and one that no command can switch off."""

from dataclasses import replace

from noisebench.core.units import format_quantity
from noisebench.drivers.catalog import Connection
from noisebench.drivers.instruments.sources import manual_source
from noisebench.drivers.questions import Answer, Question
from noisebench.drivers.roles import Terminal


class Battery(manual_source.ManualSource):
    """A manual source, in the words of a battery box."""

    def __init__(self, connection: Connection) -> None:
        def ask(question: Question) -> Answer:
            return connection.ask(_reworded(question))

        super().__init__(replace(connection, ask=ask))

    def identify(self) -> str:
        return "Battery (set by hand)"

    def force_current(self, terminal: Terminal, amps: float, voltage_limit: float) -> None:
        if amps:
            super().force_current(terminal, amps, voltage_limit)
        else:
            self.off(terminal)


def _reworded(question: Question) -> Question:
    action = question.action or {}
    if "off" in action:
        text = "Turn its potentiometer to zero, and open its switch. Only you can."
        return replace(question, title="Disconnect the battery", text=text)
    if "read" in action:
        text = "Read them once they are steady. Then unplug any mains-powered meter: it adds noise."
        return replace(question, title="Read the battery box's meters", text=text)
    level = format_quantity(action["level"], action["unit"])
    limit = format_quantity(action["limit"], "V" if action["unit"] == "A" else "A")
    text = (
        f"Close the battery's switch, and turn its potentiometer slowly to {level}. Within a few "
        f"per cent will do. Stay under {limit}."
    )
    return replace(question, title=f"Set the battery to {level}", text=text)


DRIVERS = (replace(manual_source.DRIVERS[0], names=("battery",), model="battery", build=Battery),)
