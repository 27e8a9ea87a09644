"""What the emulators of described devices share: the link, the ports and the watchdog."""

import math
from typing import Any

from soilrig.simulators.emulators.bench import EmulatorBench
from soilrig.simulators.emulators.instrument import StreamInstrument


class DescribedInstrument(StreamInstrument):
    """It can show only that soilrig follows the description, not that the description is true."""

    def __init__(self, name: str, bench: EmulatorBench, options: Any) -> None:
        super().__init__(name, bench, options)
        self._armed = False
        self._watchdog = bench.timer(self._expire)

    def reading(self, port: str) -> float:
        sensed = any(s.label == f"{self.name} {port}" for s in self.bench.rig.sensors().values())
        return (self.bench.read if sensed else self.bench.output)(self.name, port)

    def heard(self, is_order: Any) -> None:
        """After each request. `is_order` says whether it was a given one of the description's."""
        if not (watchdog := self.options.watchdog):
            return
        arms = is_order(watchdog.arm[-1])
        self._armed = arms or (self._armed and not any(map(is_order, watchdog.disarm)))
        if not self._armed:
            self._watchdog.due_s = math.inf
        elif arms or not watchdog.feed or any(map(is_order, watchdog.feed)):
            self._watchdog.due_s = self.bench.plant.time_s + watchdog.timeout_s

    def _expire(self) -> None:
        for name, port in self.options.ports.items():
            if isinstance(port.safe, float):
                self.bench.write(self.name, name, port.safe)
