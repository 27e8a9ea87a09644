"""US Digital QSB-D quadrature encoder reader."""

import re
from collections.abc import Mapping

from pydantic import PositiveInt

from soilrig.config.messages import say
from soilrig.config.model import Positive
from soilrig.drivers import clock
from soilrig.drivers.linked import SerialDevice
from soilrig.drivers.links import SerialOptions

QUADRATURE, COUNT, VERSION, REPLY_FORMAT = 0x03, 0x0E, 0x14, 0x15
X4 = 3
BANNER_S = 1.0
MODELS = {"0": "QSB-D", "1": "QSB-M", "2": "QSB-S"}
SPACED_WITH_TIMESTAMP = 0x0F


class QsbOptions(SerialOptions):
    baud: PositiveInt = 230400
    poll_s: Positive = 0.005


class Qsb(SerialDevice[QsbOptions]):
    """`count` has four counts to a line of the encoder."""

    OPTIONS = QsbOptions
    INPUTS = ("count",)
    POLL_CHARACTERS = 31
    RECONNECTS = False  # it would count from zero again, and the position would jump

    def greet(self) -> None:
        with self.exchange() as link:  # opening the port may reset it, and a banner follows
            clock.sleep(BANNER_S)
            link.resync()
        self._ask(REPLY_FORMAT, SPACED_WITH_TIMESTAMP)
        self._ask(QUADRATURE, X4)

    def identify(self) -> str:
        digits = self._ask(VERSION)  # the last two are the firmware's, which may be updated
        return f"US Digital {MODELS.get(digits[5], 'QSB')}, serial {digits[:5]}"

    def poll(self) -> Mapping[str, float]:
        count = int.from_bytes(bytes.fromhex(self._ask(COUNT)), signed=True)
        return dict.fromkeys(self.inputs, float(count))

    def make_safe(self) -> None:
        """It moves nothing."""

    def _ask(self, register: int, value: int | None = None) -> str:
        """Read a register, or write it. Returns its eight hexadecimal digits."""
        request = f"R{register:02X}" if value is None else f"W{register:02X}{value:08X}"
        expected = rf"{request[0].lower()} {register:02X} ([0-9A-F]{{8}}) [0-9A-F]{{8}} !"
        with self.exchange() as link:
            link.send(f"{request}\r\n".encode("ascii"))
            reply = link.read_line(b"\r\n")
            if not (match := re.fullmatch(expected, reply)):
                raise ValueError(say("serial.other_reply", reply=reply, request=request))
        if value is not None and int(match[1], 16) != value:
            message = say("serial.register", kept=match[1], register=register, value=value)
            raise self.failure(message)
        return match[1]
