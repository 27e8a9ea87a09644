"""The watchdog that pulls an NI device's enable line low, and on a chassis zeroes the speeds."""

from collections.abc import Mapping, Sequence

from soilrig.config.messages import say
from soilrig.drivers import clock
from soilrig.drivers.device import CallError, DeviceError
from soilrig.drivers.ni.calls import Daqmx

FEEDS_PER_TIMEOUT = 5
BOARD_EXPIRED = (-200678, -200644, -201434)
CHASSIS_EXPIRED = -201478
_WANTS_GROUP, _WANTS_EVERY_LINE = -201481, -209813
_GROUP = 4  # lines


class NiWatchdog:
    """Fed by the count of samples, not by the PC's clock, so that a trace replays."""

    def __init__(self, daqmx: Daqmx, host: str, line: str, timeout_s: float) -> None:
        self.line = line
        self.feed_s = timeout_s / FEEDS_PER_TIMEOUT
        self._daqmx, self._host, self._timeout_s = daqmx, host, timeout_s
        self._task = f"soilrig_{host}_watchdog"
        self._unfed_s = self._fed_at = 0.0
        self._unchecked = False
        self._also_low, self._rest_V = list[str](), dict[str, float]()

    def arm(
        self, lines: Sequence[str], kept: Mapping[str, str], rest_V: Mapping[str, float]
    ) -> None:
        """Call while no other task runs: a chassis refuses otherwise.

        Of the board's `lines`, those in `kept` must outlast an expiry. It has the place of each.
        """
        self._rest_V, others = dict(rest_V), [line for line in lines if line != self.line]
        port, _, number = self.line.rpartition("line")
        first = int(number) // _GROUP * _GROUP
        group = [f"{port}line{n}" for n in range(first, first + _GROUP) if n != int(number)]
        wanted = {_WANTS_GROUP: group, _WANTS_EVERY_LINE: others}
        while True:
            try:
                return self._start()
            except CallError as error:
                if error.code not in wanted:
                    raise
                self._also_low = wanted.pop(error.code)
            for line in kept.keys() & self._also_low:
                raise DeviceError(say("ni.shared_watchdog", port=line, place=kept[line]))

    def _start(self) -> None:
        self._create()
        try:
            self._daqmx.start(self._task)
            stale = self._daqmx.expired(self._task)  # only a started task tells
        except CallError as error:
            if error.code not in BOARD_EXPIRED:
                raise
            stale = True
        if stale:  # left by a run that was killed
            self._daqmx.clear_expiration(self._task)
            self._create()
            self._daqmx.start(self._task)
        self._fed_at = clock.now_s()

    def feed(self) -> None:
        self._daqmx.feed(self._task)
        self._unfed_s, self._fed_at, self._unchecked = 0.0, clock.now_s(), True

    def before_read(self, length_s: float) -> None:
        # Feeding may pass over an expiry. Asking a tick later keeps a short tick to one more call.
        if self._unchecked:
            self._unchecked = False
            if self._daqmx.expired(self._task):
                raise CallError(BOARD_EXPIRED[0])
        if self._unfed_s + length_s > self.feed_s * 1.001:
            self.feed()
        self._unfed_s += length_s

    def await_expiry(self) -> None:
        clock.sleep_until(self._fed_at + 1.2 * self._timeout_s)

    def disarm(self) -> None:
        self._daqmx.clear(self._task)

    def _create(self) -> None:
        self.disarm()
        self._daqmx.create_watchdog(self._task, self._host, self.line, self._timeout_s)
        if self._also_low or self._rest_V:
            self._daqmx.watch_also(self._task, self._also_low, self._rest_V)
