"""What ends a step early: any quantity of its `until`, on reaching its value from either side."""

from collections.abc import Mapping

from soilrig.config.events import Reached
from soilrig.config.state_names import SIZES
from soilrig.control.loop import Loop

_SWING, _DROP = SIZES
_LEAST_PEAK_KPA = 2.0  # a drop from less is noise
_SMOOTHING_S = 0.1


class Until:
    """Made as the step's timed part begins.

    Amplitudes and peaks are of the stress and the strain that are `driven` one way, or else of the
    loaded axis. Cycles judge them a half cycle at a time.
    """

    def __init__(
        self, loop: Loop, limits: Mapping[str, float], driven: tuple[str, str, int] | None = None
    ) -> None:
        self._loop, self._limits, used = loop, limits, loop.plan.apparatus
        loaded = (used.stress.column, used.strain.column, 0)
        self._stress, self._strain, self._way = driven or loaded
        state = loop.state()
        self._ways = {name: 0 for name in limits if name not in SIZES}
        self._choose_ways(state)
        self._least_pct = self._most_pct = state[self._strain]
        self._stress_kPa, self._peak_kPa, self._time_s = state[self._stress], 0.0, loop.time_s
        self._past: set[str] = set()
        self.reached = False

    def met(self, *, cycling: bool = False) -> bool:
        """Call on each tick. It takes two, so that one wild sample ends no step."""
        if not self._limits:
            return False
        state = self._loop.state()
        if not all(self._ways.values()):
            self._choose_ways(state)
        past = {n for n, way in self._ways.items() if way * (state[n] - self._limits[n]) >= 0}
        if not cycling and len(self._ways) < len(self._limits):
            past |= self._sizes_so_far(state)
        before, self._past = self._past, past
        return self._ends(past & before)

    def met_by_half_cycle(self, swing_pct: float, amplitude_kPa: float) -> bool:
        return self._ends(self._sizes(swing_pct, amplitude_kPa))

    def _choose_ways(self, state: Mapping[str, float]) -> None:
        """From each quantity's first reading. An extra sensor may be silent for a time."""
        for name, way in self._ways.items():
            if not way and state[name] == state[name]:
                self._ways[name] = 1 if self._limits[name] > state[name] else -1

    def _sizes_so_far(self, state: Mapping[str, float]) -> set[str]:
        dt_s, self._time_s = self._loop.time_s - self._time_s, self._loop.time_s
        self._stress_kPa += (state[self._stress] - self._stress_kPa) * dt_s / (dt_s + _SMOOTHING_S)
        strain_pct = state[self._strain]
        self._least_pct = min(self._least_pct, strain_pct)
        self._most_pct = max(self._most_pct, strain_pct)
        onward_kPa = self._stress_kPa * self._way if self._way else abs(self._stress_kPa)
        return self._sizes(self._most_pct - self._least_pct, onward_kPa)

    def _sizes(self, swing_pct: float, stress_kPa: float) -> set[str]:
        self._peak_kPa = peak_kPa = max(self._peak_kPa, stress_kPa)
        drop_pct = 100 * (1 - stress_kPa / peak_kPa) if peak_kPa > _LEAST_PEAK_KPA else 0.0
        sizes = {_SWING: swing_pct, _DROP: drop_pct}
        return {name for name, size in sizes.items() if size >= self._limits.get(name, 1e9)}

    def _ends(self, names: set[str]) -> bool:
        if names:
            self.reached = True
            self._loop.log(Reached(name := min(names), self._limits[name]))
        return bool(names)
