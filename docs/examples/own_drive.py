"""A driver with outputs: a speed drive and a pressure regulator in one box.

The box and its protocol are made up. It takes `SPEED 1.5` and `PRESSURE 200`, answers `OK`, and
stops its motor after `WATCHDOG 1` if it hears nothing for a second. `PRESSURE?` gives the setpoint.
"""

from soilrig.drivers.linked import SerialDevice
from soilrig.drivers.links import SerialOptions


class AcmeBox(SerialDevice[SerialOptions]):
    OPTIONS = SerialOptions
    OUTPUTS = ("speed", "pressure")
    POLL_CHARACTERS = 24

    def identify(self):
        return self._ask("ID?")

    def greet(self):
        self.identify()
        self._armed = False  # opening writes nothing

    def poll(self):
        self.identify()  # it has no inputs, but this shows it alive and feeds its watchdog
        return {}

    def write(self, values):
        for port, value in values.items():
            if port == "speed" and value and not self._armed:
                self._set("WATCHDOG", 1)
                self._armed = True
            self._set(port.upper(), value)

    def read_output(self, port):
        """So that a run takes over the pressure as it stands."""
        return self._ask("PRESSURE?", float) if port == "pressure" else None

    def make_safe(self):
        """Stop the motor. The pressure must stay, or the specimen is lost."""
        if not self.look_only:
            self._set("SPEED", 0)

    def _set(self, name, value):
        self.check_writable()
        if (reply := self._ask(f"{name} {value:.7g}")) != "OK":
            raise self.failure(f"{name} {value:.7g}: {reply}")

    def _ask(self, request, parse=str):
        with self.exchange() as link:  # a ValueError in here means a garbled reply
            link.send(request.encode("ascii") + b"\r")
            return parse(link.read_line(b"\r"))
