"""HP 8340/8341 synthesized sweeper, as a local oscillator."""

from collections.abc import Mapping

from noisebench.core.errors import InputError, InstrumentError
from noisebench.drivers.catalog import Ratings
from noisebench.drivers.instruments import _replies
from noisebench.drivers.instruments._base import Remote

_POWERS_DBM = (-110, 20)
_RESOLUTION = 4.0  # Hz, in the top band
_SETTLING_TIME = 0.05
_PLAIN_CARRIER = "AM0FM0PM0PS0SL0A1"  # no modulation, power sweep or slope; levelled inside
_TROUBLES = {  # by the bit of the extended status byte
    64: "is unlevelled. Lower noise_figure.mixer.oscillator_power, or check its load",
    16: "is unlocked. Check its frequency reference, and the switch for that at its back",
}


class HP8341(Remote):
    ROLE, RATINGS = "oscillator", Ratings(min_frequency=10e6, max_frequency=20e9)
    _tuned: tuple[float, float] | None = None

    def identify(self) -> str:
        identity = self.link.query("OI", _replies.matching(r"[ -~]*[A-Z][ -~]*"))
        if "834" not in identity:
            raise self.link.error(f'calls itself "{identity}"')
        return identity

    def prepare(self) -> None:
        self.make_safe()  # no preset, which would switch the RF on
        self.link.write(_PLAIN_CARRIER)

    def settings(self) -> Mapping[str, object]:
        frequency, power_dbm = self._tuned or (None, None)
        return {"frequency_Hz": frequency, "power_dBm": power_dbm}

    def make_safe(self) -> None:
        self._tuned = None
        self.link.write("RF0")
        self.link.query("OPPL", _replies.number)  # the RF switch cannot be read; the link can

    def tune(self, frequency: float, power_dbm: float) -> None:
        if not self.RATINGS.min_frequency <= frequency <= self.RATINGS.max_frequency:
            raise InputError(f"The 8341B covers 10 MHz to 20 GHz, not {frequency / 1e9:g} GHz.")
        if not _POWERS_DBM[0] <= power_dbm <= _POWERS_DBM[1]:
            raise InputError(f"The 8341B gives -110 to +20 dBm, not {power_dbm:+g} dBm.")
        self.link.write(f"CW{frequency:.0f}HZ", f"PL{power_dbm:.2f}DB")
        hertz, dbm = (self.link.query(query, _replies.number) for query in ("OPCW", "OPPL"))
        if abs(hertz - frequency) > _RESOLUTION or abs(dbm - power_dbm) > 0.051:
            self.make_safe()
            raise InstrumentError(
                f"{self.link.name} is at {hertz:.0f} Hz and {dbm:+g} dBm, where {frequency:.0f} "
                f"Hz and {power_dbm:+g} dBm were set. Check that it can give that power."
            )
        self.link.write("RF1")
        self._tuned = (frequency, power_dbm)
        self._clock.sleep(_SETTLING_TIME)
        self.link.write("CS")  # the bits latch, and tuning may have set them
        extended = self.link.query_bytes("OS", 2)[1]
        for bit, trouble in _TROUBLES.items():
            if extended & bit:
                self.make_safe()
                raise InstrumentError(f"{self.link.name}, at {frequency / 1e9:g} GHz, {trouble}.")


DRIVERS = (HP8341.spec(("8341b", "8341", "8340", "hp8341b"), "HP 8341B", "GPIB0::19::INSTR"),)
