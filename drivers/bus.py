"""Opens links through pyvisa, on a real back end or on the simulated bench."""

import contextlib
from typing import Any

import pyvisa

from noisebench.drivers.link import BUS_ERRORS, Link, LinkSettings, Transcript
from noisebench.errors import InstrumentError


class Bus:
    def __init__(self, backend: str | pyvisa.highlevel.VisaLibraryBase, transcript: Transcript):
        try:
            self._manager = pyvisa.ResourceManager(backend)
        except (ValueError, pyvisa.Error, OSError) as error:
            raise InstrumentError(
                f'The VISA back end "{backend}" cannot be loaded ({error}). '
                'Set bench.backend = "@py" to use pyvisa-py.'
            ) from None
        self._transcript = transcript
        self._resources: list[Any] = []

    def open(self, name: str, address: str, timeout: float, settings: LinkSettings) -> Link:
        serial = settings.serial if address.upper().startswith("ASRL") else {}
        try:
            resource = self._manager.open_resource(
                address,
                timeout=timeout * 1000,
                write_termination=settings.write_termination,
                read_termination="\n",
                encoding="latin-1",
                **serial,
            )
        except Exception as error:  # pyvisa-py raises bare Exceptions too
            raise InstrumentError(
                f"{name} at {address} cannot be opened ({error}). Check the profile's resource."
            ) from None
        self._resources.append(resource)
        return Link(f"{name} at {address}", resource, self._transcript)

    def close(self) -> None:
        for resource in self._resources:
            with contextlib.suppress(*BUS_ERRORS):
                resource.close()
