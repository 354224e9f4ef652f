"""What our drivers start from: an instrument on one link, or one that the operator works."""

from collections.abc import Callable, Mapping
from typing import Any, ClassVar

from noisebench.drivers.catalog import Connection, DriverSpec, InstrumentConfig, Ratings
from noisebench.drivers.instruments import _replies
from noisebench.drivers.link import LinkSettings
from noisebench.drivers.questions import Answer, Field, Question
from noisebench.drivers.roles import AmplifierRange, Instrument, Role

EVENT_SUMMARY = 32  # of the status byte


class Driver(Instrument):
    """Its class says what the catalog knows of the model."""

    ROLE: ClassVar[Role]
    RATINGS: ClassVar[Ratings] = Ratings()
    OPTIONS: ClassVar[Mapping[str, object]] = {}

    def __init__(self, connection: Connection) -> None:
        self._config, self._clock = connection.config, connection.clock

    @classmethod
    def checked(cls, config: InstrumentConfig) -> object:
        """What it takes from the profile. Raises InputError for what will not do."""

    @classmethod
    def spec(
        cls, names: tuple[str, ...], model: str, resource: str = "", twin: str = "", **more: Any
    ) -> DriverSpec:
        """With no resource, it is worked by hand.

        sim/twins mirrors our folders. `twin` is a "module:Class" in its role's folder there, if
        that is not the driver's own module and class with "Twin" added.
        """
        folder, _, module = cls.__module__.replace(".instruments.", ".sim.twins.").rpartition(".")
        twin = f"{folder}.{twin or f'{module}:{cls.__name__}Twin'}"
        more = {"ratings": cls.RATINGS, "options": cls.OPTIONS, "check": cls.checked, **more}
        return DriverSpec(
            names, model, cls.ROLE, cls, twin, manual=not resource, resource=resource, **more
        )


class Remote(Driver):
    MODELS: ClassVar[str]  # a pattern for the model in its identity
    LINK: ClassVar[LinkSettings] = LinkSettings()
    ERROR_QUERY: ClassVar[str] = ":SYST:ERR?"
    HOLD: ClassVar[str]  # ends the free running that `make_safe` leaves for the next user
    _runs_free = False

    def __init__(self, connection: Connection) -> None:
        super().__init__(connection)
        self.link = connection.open(self.LINK)

    def identify(self) -> str:
        return _replies.identity(self.link, self.MODELS)

    def _hold(self) -> None:
        """Again after `make_safe`, as on the next die."""
        if self._runs_free:
            self.link.write(self.HOLD)
            self._runs_free = False

    def _apply(self, *commands: str) -> None:
        """Send them, and require that its SCPI error queue then holds no refusal."""
        self.link.write(*commands)
        _replies.require_no_error(self.link, self.ERROR_QUERY)

    def _await(self, done: Callable[[], object], seconds: float, pause: float, what: str) -> None:
        """By polling, since a reply that comes late is lost behind some adapters."""
        deadline = self._clock.now() + seconds
        while not done():
            if self._clock.now() > deadline:
                raise self.link.error(f"did not finish {what} in {seconds:g} s")
            self._clock.sleep(pause)

    def _is_complete(self) -> bool:
        """After *ESE 1 and *OPC. The status byte does not clear, so it may be asked again."""
        return bool(self.link.query("*STB?", _replies.integer) & EVENT_SUMMARY)


class ByHand(Driver):
    IDENTITY: ClassVar[str] = "{model} (set by hand)"

    def __init__(self, connection: Connection) -> None:
        super().__init__(connection)
        self._ask = connection.ask

    def identify(self) -> str:
        return self.IDENTITY.format(model=self._config.spec.model)

    def prepare(self) -> None:
        self.make_safe()

    def make_safe(self) -> None:
        """It sources nothing."""

    def _prompt(
        self,
        title: str,
        text: str = "",
        fields: tuple[Field, ...] = (),
        validate: Callable[[Answer], object] | None = None,
        **action: Any,
    ) -> Answer:
        """`action` is what the simulated operator does at its panel."""
        action = {"panel": self._config.slot, **action}
        return self._ask(Question(title, text, fields=fields, action=action, validate=validate))


class ManualAmplifier(ByHand):
    ROLE = "amplifier"
    _confirmed: AmplifierRange | None = None

    def prepare(self) -> None:
        self._confirmed = None

    def settings(self) -> Mapping[str, object]:
        return {"gain": self._confirmed.gain if self._confirmed else None}

    def select(self, setting: AmplifierRange) -> None:
        if setting != self._confirmed:
            self._confirmed = None
            which = "second " if self._config.slot.startswith("second") else ""
            self._ask_for(f"Set the {which}{self._config.spec.model}", setting)
            self._confirmed = setting

    def _ask_for(self, title: str, setting: AmplifierRange) -> None:
        raise NotImplementedError
