"""The settings of a fit, as a form. It is made from the declared options."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from rich.text import Text
from textual.widgets.option_list import Option

from noisebench.core.measurements import Measurement
from noisebench.results.settings import settings_of
from noisebench.tui.charset import legible
from noisebench.tui.pages.list_page import ListPage
from noisebench.tui.pages.page import HELP, QUIT, Key


@dataclass(frozen=True)
class Fitting:
    path: Path
    measurement: Measurement | None = None  # until the file shows it
    settings: Mapping[str, str] = field(default_factory=dict)


class FitPage(ListPage):
    ABOUT = (
        "These are the keys that `noisebench fit` takes with --set. Those that a notice asks for "
        "come first, and then those that the data state. The file or the run does not change."
    )
    KEYS = (
        Key("enter", "open", "Change", "Change this setting"),
        Key("f", "fit", "Fit", "Fit with these settings"),
        Key("x", "unset", "Unset", "Take this setting back"),
        Key("b,escape", "app.back", "Back", "Back, without the changes"),
        HELP,
        QUIT,
    )

    def __init__(
        self,
        fitting: Fitting,
        asked_for: Sequence[str],
        header: Mapping[str, str],
        fit: Callable[[Fitting], None],
    ) -> None:
        self._fitting, self._fit, self._values = fitting, fit, dict(fitting.settings)
        self._stated = {key: text for key, text in header.items() if key not in fitting.settings}
        known = settings_of(fitting.measurement)
        order = (key for key in (*asked_for, *self._values, *header, *known) if key in known)
        self._options = list({key: known[key] for key in order}.values())
        lines = [Option(self._line(number)) for number in range(len(self._options))]
        super().__init__(f"Settings of the fit of {fitting.path.name}", lines)

    def on_option_list_option_highlighted(self) -> None:
        option = self._options[self._list.highlighted or 0]
        self._message.show(f"{option.help} ({option.takes})")

    def action_open(self) -> None:
        name = self._options[self._list.highlighted or 0].name
        self._entry.ask(
            f"{name} =", self._values.get(name, ""), lambda t: self._attempt(lambda: self._set(t))
        )

    def action_unset(self) -> None:
        self._set(None)

    def action_fit(self) -> None:
        self.app.pop_screen()
        self._fit(replace(self._fitting, settings=self._values))

    def _set(self, text: str | None) -> None:
        number = self._list.highlighted or 0
        option = self._options[number]
        if text is None:
            self._values.pop(option.name, None)
        else:
            option.read(text, "The form")
            self._values[option.name] = text
        self._list.replace_option_prompt_at_index(number, self._line(number))

    def _line(self, number: int) -> Text:
        option = self._options[number]
        given = option.name in self._values
        value = self._values.get(option.name, self._stated.get(option.name, option.usual))
        line = f"{'*' if given else ' '} {option.name:<24} {value:<12} {option.help}"
        return Text(legible(line), "bold" if given else "")
