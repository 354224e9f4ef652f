"""What the SR560 and SR570 share: a serial port that gives no replies."""

from pyvisa.constants import StopBits

from noisebench.core.errors import InstrumentError
from noisebench.drivers.instruments._base import Remote
from noisebench.drivers.link import LinkSettings

USUAL_PORT = "ASRL/dev/ttyUSB0::INSTR"
_COMMAND_GAP = 0.1


class Listener(Remote):
    LINK = LinkSettings("\r\n", {"baud_rate": 9600, "data_bits": 8, "stop_bits": StopBits.two})
    ECHOES = False

    def _tell(self, *commands: str) -> None:
        for command in commands:
            (self.link.write_echoed if self.ECHOES else self.link.write)(command)
            self._clock.sleep(_COMMAND_GAP)

    def _tell_all(self, *commands: str) -> None:
        """For switching off: a cable that brings no echo back may still carry the rest."""
        failure = None
        with self._clock.uninterrupted():
            for command in commands:
                try:
                    (self.link.write if failure else self.link.write_echoed)(command)
                except InstrumentError as error:
                    failure = failure or error
                self._clock.sleep(_COMMAND_GAP)
        if failure:
            raise failure
