"""A speed loop that rings goes back a little as it stops, and then returns by itself."""

from soilrig.control.servo.base import AxisFacts

_SIGMAS = 5.0
_SETTLED = 8.0  # in drive delays


class Ringing:
    """The load falls steeply meanwhile, and chasing that would keep the ringing up."""

    def __init__(self, facts: AxisFacts) -> None:
        self._facts = facts
        self._position = self._load = 0.0  # at the farthest point of this half cycle
        self._reached_s = self._left_s = 0.0
        self._start: float | None = None  # until the drive has passed it

    @property
    def active(self) -> bool:
        return self._left_s > 0

    def restart(self, position: float, load: float) -> None:
        self._position, self._load, self._left_s = position, load, 0.0
        self._start = position

    def steady_load(self, way: int, position: float, load: float, time_s: float) -> float:
        """The load that there will be once the drive has returned."""
        facts, back = self._facts, way * (self._position - position)
        if self._start is not None:  # a drive that was turned at speed runs on the old way
            if way * (position - self._start) < _SIGMAS * facts.noise_at(position):
                return load
            self._start = None
        if back <= 0:
            self._position, self._load, self._reached_s = position, load, time_s
        if back <= _SIGMAS * facts.noise_at(position):
            self._left_s -= facts.tick_s
        elif time_s > self._reached_s + _SETTLED * facts.drive_delay_s:  # it has stayed back
            self._position, self._load = position, load
            self._left_s -= facts.tick_s
        else:
            self._left_s = 2 * facts.drive_delay_s
        return way * max(way * load, way * self._load) if self.active else load
