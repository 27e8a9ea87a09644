"""Read a specimen's drainage against time: has primary consolidation ended, or does it leak?

Only the curve's shape decides, so the size of the settlement does not matter. Primary consolidation
gains √2 times as much in each doubling of time as in the last, until it is two thirds over.
"""

import math

import numpy as np

from soilrig.config.shear_rate import T50_SHARE

_SPACING = 2**0.125  # between the kept readings, in time
_SIGMAS = 4.0
_NEGLIGIBLE_PCT = 0.05  # the standards' tolerance on a volume
_SLOWEST_T90_S = 86400.0
_LEAK_PCT = 0.05
_QUICK_S = 8.0
_HALVING_SHARE = 0.358  # of t₁₀₀: late in Terzaghi's curve, what is left halves in this time
_LONGEST_DRIFT_S = 1200.0  # it follows the room's temperature, and so turns back
_DRIFT_WATCH_S, _CLAY_DRIFT_WATCH_S = 600.0, 4 * 3600.0  # before a steady rate is put down to that


class Settlement:
    """Takes strain against the time since the stress last changed. Keeps a few hundred means.

    `ramp_s` is how long that change took, and `step_pct` the resolution of a reading. The gauge
    may drift by `drift_pct_per_s`.
    """

    def __init__(
        self,
        ramp_s: float = 0.0,
        step_pct: float = 0.0,
        drift_pct_per_s: float = 0.0,
        *,
        clay: bool = False,
    ) -> None:
        self._ramp_s, self._step_pct, self._drift_pct_per_s = ramp_s, step_pct, drift_pct_per_s
        self._drift_after_s = max(_CLAY_DRIFT_WATCH_S if clay else _DRIFT_WATCH_S, 8 * ramp_s)
        self._times_s: list[float] = []
        self._strains_pct: list[float] = []
        self._since: list[tuple[float, float]] = []  # the last mean
        self._due_s = 0.0

    def add(self, time_s: float, strain_pct: float) -> bool:
        """Returns whether a mean was kept, and so whether there is anything new to ask."""
        self._since.append((time_s, strain_pct))
        if time_s < self._due_s:
            return False
        mean_s, mean_pct = np.mean(self._since, axis=0).tolist()
        self._times_s.append(mean_s)
        self._strains_pct.append(mean_pct)
        self._since, self._due_s = [], _SPACING * time_s
        return True

    def primary_ended(self) -> bool:
        if len(self._times_s) < 10:
            return False
        latest, *earlier = gains = self._gains(4)
        doubt = _SIGMAS * self._noise_pct()
        if latest > 1.1 * earlier[0] + doubt:
            return self._only_drifts(latest, earlier[0], doubt)
        creeps = 0.8 * max(earlier) <= latest <= 1.15 * min(earlier) - doubt
        unseen = max(gains[:2]) < 2 * doubt and self._could_hide(latest + doubt) < _NEGLIGIBLE_PCT
        return creeps or unseen or self._past_3t_line(doubt)

    def latest_gain(self) -> float:
        """In the last doubling of time."""
        return self._gains(1)[0]

    def is_still(self) -> bool:
        """Whether the gauge's own drift and noise could explain all that has lately happened."""
        if len(self._times_s) < 10:
            return False
        drift_pct = self._drift_pct_per_s * min(self._times_s[-1] / 2, _LONGEST_DRIFT_S)
        return self.latest_gain() < drift_pct + _SIGMAS * self._noise_pct()

    def has_resumed(self) -> bool:
        """Whether a slower settlement, and no slight one, has come out from behind the first."""
        latest, earlier = self._gains(2)
        doubt = _SIGMAS * self._noise_pct()
        speeding = latest > 1.1 * earlier + doubt and not self._only_drifts(latest, earlier, doubt)
        return speeding and self._could_hide(latest) > _NEGLIGIBLE_PCT / 5 and not self.is_still()

    def leaking(self) -> bool:
        """Consolidation slows down. A flow that keeps its rate is coming through the membrane."""
        latest, earlier = self._gains(2)
        return latest > _LEAK_PCT and latest > 1.94 * earlier and not self.is_still()

    def t100_s(self, before_pct: float, primary_s: float | None) -> float | None:
        """From the time to half of the primary settlement, which began at `before_pct`.

        None if too little was left after the ramp to tell.
        """
        if primary_s is None:
            return None
        times_s, strains = (np.array(values) for values in self.curve)
        last_pct = float(np.interp(primary_s, times_s, strains))
        if abs(last_pct - strains[0]) < 10 * self._noise_pct():
            return None
        if (last_pct - strains[0]) / ((last_pct - before_pct) or math.inf) > 0.5:
            done, lead_s, share = before_pct, self._ramp_s / 2, T50_SHARE
        else:
            done, lead_s, share = strains[0], -times_s[0], _HALVING_SHARE
        degrees = np.maximum.accumulate((strains - done) / (last_pct - done))
        return float(np.interp(0.5, degrees, times_s) + lead_s) / share

    def steepest_tangent(self) -> tuple[float, float, float]:
        """Where it touches, as a time and a strain, and its gain in strain over ln(time).

        Needs five kept readings.
        """
        logs, strains = np.log(self._times_s), np.array(self._strains_pct)
        moved = np.abs(strains - strains[0])
        slopes = (moved[4:] - moved[:-4]) / (logs[4:] - logs[:-4])
        at = int(slopes.argmax())
        slope_pct = math.copysign(max(slopes[at], 0.0), strains[at + 4] - strains[0])
        return self._times_s[at], self._strains_pct[at], slope_pct

    def _gains(self, count: int) -> list[float]:
        """The strain in each doubling of time, the latest first."""
        times_s = self._times_s[-1] / 2.0 ** np.arange(count + 1)
        return [abs(float(gain)) for gain in np.diff(np.interp(times_s, *self.curve))]

    @property
    def curve(self) -> tuple[list[float], list[float]]:
        """The kept times and strains."""
        return self._times_s, self._strains_pct

    def _noise_pct(self) -> float:
        """Of a gain: what a smooth curve leaves of the latest means."""
        logs, strains = np.log(self._times_s[-16:]), np.array(self._strains_pct[-16:])
        left = strains - np.polynomial.Polynomial.fit(logs, strains, 4)(logs)
        return max(math.sqrt(2 * (left**2).sum() / (len(left) - 5)), self._step_pct / 12, 1e-12)

    def _could_hide(self, gain_pct: float) -> float:
        """The primary settlement of the slowest soil that gained so much in the last doubling."""
        degree = math.sqrt(4 / math.pi * 0.848 * min(self._times_s[-1] / _SLOWEST_T90_S, 0.3))
        return gain_pct / (degree * (1 - math.sqrt(0.5)))

    def _only_drifts(self, latest: float, earlier: float, doubt: float) -> bool:
        """As evaporation does. Just after a ramp, consolidation has as steady a rate."""
        watched = self._times_s[-1] > self._drift_after_s
        of_root = (abs(2 * earlier - latest) + doubt) / (math.sqrt(2) - 1)
        steady = 1.8 * earlier < latest < _LEAK_PCT
        return watched and steady and self._could_hide(of_root) < _NEGLIGIBLE_PCT

    def _past_3t_line(self, doubt: float) -> bool:
        """JGS 0522's method: the curve meets its steepest tangent, shifted to thrice the time."""
        time_s, strain_pct, slope_pct = self.steepest_tangent()
        line_pct = strain_pct + slope_pct * math.log(self._times_s[-1] / (3 * time_s))
        past = (line_pct - self._strains_pct[-1]) * slope_pct >= 0
        # A quick first settlement has its own line, so no slower one may be able to follow it.
        quick = time_s < _QUICK_S
        alone = not quick or self._could_hide(self._gains(1)[0] + doubt) < _NEGLIGIBLE_PCT
        return bool(abs(slope_pct) > 3 * doubt and past and alone)
