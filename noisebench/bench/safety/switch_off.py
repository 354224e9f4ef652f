"""The sure way to switch off: each instrument by itself, whatever becomes of the others."""

import time
from collections.abc import Callable, Iterable, Mapping, Sequence

from noisebench.core.errors import STILL_ON, UNCONFIRMED
from noisebench.drivers.catalog import InstrumentConfig
from noisebench.drivers.roles import Instrument

_BIASING = ("bias", "amplifier")
_PROBER = "prober"
# An adapter or a gateway may refuse connections for some seconds after it has lost a client.
_PAUSES = (*[0.25] * 4, *[0.5] * 8, *[1.0] * 10)


def switch_off(
    instruments: Mapping[str, Instrument],
    configs: Mapping[str, InstrumentConfig],
    pause: Callable[[float], None] | None = time.sleep,
) -> list[InstrumentConfig]:
    """Returns the instruments that may still be live. Without `pause`, each has two tries."""

    def failing(some: Iterable[InstrumentConfig]) -> list[InstrumentConfig]:
        return [config for config in some if not _made_safe(instruments[config.slot])]

    deadline = time.monotonic() + sum(_PAUSES)
    in_order = sorted((configs[slot] for slot in instruments if slot != _PROBER), key=_urgency)
    automatic = failing(failing(config for config in in_order if not config.spec.manual))
    for seconds in _PAUSES:
        automatic = _with_outputs(automatic)
        if not (automatic and pause and time.monotonic() < deadline):
            break
        pause(seconds)
        automatic = failing(automatic)
    # A prompt may wait for ever, so all that can be done without hands comes first.
    return _with_outputs(automatic + failing(c for c in in_order if c.spec.manual))


def separate_chuck(
    instruments: Mapping[str, Instrument],
    configs: Mapping[str, InstrumentConfig],
    live: Iterable[InstrumentConfig],
) -> str:
    """After `switch_off`, since no probe is lifted under bias. Says if they may still be down."""
    if _PROBER not in configs or configs[_PROBER].spec.manual:
        return ""
    if any(map(_gives_bias, live)):
        return "The chuck was not moved: separate it by hand once the bias is off."
    if _PROBER in instruments and any(_made_safe(instruments[_PROBER]) for _ in range(2)):
        return ""
    return f"The probes may still be down: separate the chuck on {_names([configs[_PROBER]])}."


def _with_outputs(configs: Iterable[InstrumentConfig]) -> list[InstrumentConfig]:
    return [c for c in configs if c.spec.role != "noise_meter" or _gives_bias(c)]


def manual_bias_sources(configs: Iterable[InstrumentConfig]) -> list[InstrumentConfig]:
    return [config for config in configs if config.spec.manual and _gives_bias(config)]


def unopened_bias_sources(
    instruments: Mapping[str, Instrument], configs: Mapping[str, InstrumentConfig]
) -> list[InstrumentConfig]:
    return [c for slot, c in configs.items() if slot not in instruments and _gives_bias(c)]


def _gives_bias(config: InstrumentConfig) -> bool:
    """A noise source's 28 V count, where they stay on until an analyzer is told otherwise."""
    role, rated = config.spec.role, config.spec.ratings.max_voltage < float("inf")
    return role == "bias" or (role in (*_BIASING, "noise_meter") and rated)


def live_warning(instruments: Sequence[InstrumentConfig]) -> str:
    """What to tell the operator."""
    if not instruments:
        return ""
    what = "BIAS" if any(c.spec.role in _BIASING for c in instruments) else "AN OUTPUT"
    return f"{what} {STILL_ON}: switch off {_names(instruments)} by hand."


def unconfirmed_note(instruments: Sequence[InstrumentConfig]) -> str:
    """For a run that never began. No alarm, as the usual cause is a wrong address."""
    if not (sources := [config for config in instruments if _gives_bias(config)]):
        return ""
    return (
        f"This run gave no bias, but {UNCONFIRMED} that none was left on. "
        f"Look at {_names(sources)} before you connect a device."
    )


def _names(instruments: Iterable[InstrumentConfig]) -> str:
    return " and ".join(
        f"the {config.spec.model} at {', '.join(config.resources)}".removesuffix(" at ")
        for config in instruments
    )


def _urgency(config: InstrumentConfig) -> int:
    """The base before the collector's supply, and both before any signal."""
    return (*_BIASING, config.spec.role).index(config.spec.role)


def _made_safe(instrument: Instrument) -> bool:
    try:
        instrument.make_safe()
    except Exception:  # even a driver's bug must not keep the next instrument on
        return False
    return True
