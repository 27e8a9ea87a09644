"""Each half cycle's peaks and each cycle's modulus and damping, live or afterwards."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from soilrig.analysis.recording import Columns, Floats
from soilrig.analysis.results import Cycle, HalfCycle, Zero
from soilrig.analysis.rounding import digits_for
from soilrig.analysis.signal.halves import Halves
from soilrig.analysis.signal.noise import AtRest, SlowNoise, slow_noise
from soilrig.analysis.signal.peaks import Peaks, peaks
from soilrig.analysis.signal.secant import secants
from soilrig.analysis.signal.slices import Indices, Slices, Summed, extremes, span
from soilrig.analysis.signal.turns import turn_again
from soilrig.analysis.stress_strain import LoadedAxis, running_work

_BATCH_SAMPLES = 400_000  # small enough to stay in the processor's cache
_LOOP_BINS = 128
_MAX_MISSING = 0.03  # of a half cycle; a longer gap could hide its peak
_COVERAGE = 2.0
_FEW_SAMPLES = 100  # in a half cycle
_RIPPLE_TURNS = 24  # in a cycle: with more, the means hide it
_SHARP = 1e-3  # tips that give the modulus this well need no help
_AGREEMENT = 5.0  # in standard deviations
_REST_S, _REST_ALLOWS = 0.56, 5.0  # so short a rest may show only a fifth of the slow variance
_SLOW_ENDS = 1.25  # slow noise also parts a loop's ends, and draws loops of its own
_OPEN_TWO_WAY, _OPEN_ONE_WAY = 0.2, 0.25  # of the movement's swing, and of the loop's area


@dataclass(frozen=True)
class CycleMeter:
    """Measures the cycles of one stage by one gauge."""

    axis: LoadedAxis
    zero: Zero
    confining_kPa: float | None
    one_way: bool = False
    rest: AtRest | None = None

    def after_rest(self, columns: Columns, start: int) -> "CycleMeter":
        """Knowing its signals just before this row, which bound their slow noise."""
        time_s, load, position = columns["time_s"], self.axis.load, self.axis.position
        if position is None or position not in columns:
            return self
        rows = slice(time_s.searchsorted(time_s[start] - _REST_S - 1e-7), start)
        return replace(self, rest=AtRest(columns[load][rows], columns[position][rows]))

    def measure(self, columns: Columns, halves: Halves) -> tuple[list[HalfCycle], list[Cycle]]:
        """A cycle's result rests on its own samples and the cycle before, and on `rest`."""
        half_cycles: list[HalfCycle] = []
        cycles: list[Cycle] = []
        so_far, static_kPa = 0.0, self._static_kPa(columns, halves)
        longest = int((halves.stop - halves.start).max(initial=1))
        step = 2 * max(8, _BATCH_SAMPLES // (2 * longest))
        for first in range(0, len(halves), step):
            overlap = min(first, 2)
            batch = _Batch(self, columns, halves[first - overlap : first + step])
            half, whole = batch.tables(static_kPa)
            if overlap:  # a batch counts from its own start
                half["energy_ratio"] += so_far - half["energy_ratio"][overlap - 1]
            so_far = half["energy_ratio"][-1]
            half_cycles += [HalfCycle(**row) for row in _rows(half)[overlap:]]
            cycles += [_cycle(row) for row in _rows(whole)[overlap // 2 :] if row.pop("whole")]
        return half_cycles, cycles

    def _static_kPa(self, columns: Columns, halves: Halves) -> float:
        """What works on the specimen beside the cyclic stress."""
        load = columns[self.axis.load][halves.start[0] : halves.stop[:2][-1]]
        factor = self.axis.factors.stress_kPa
        biased = self.axis.is_biased(self.zero, factor * span(load) / 2)
        return factor * (self.zero.load or 0.0) if biased else 0.0


def _rows(table: Columns) -> list[dict[str, Any]]:
    values = zip(*(column.tolist() for column in table.values()), strict=True)
    return [dict(zip(table, row, strict=True)) for row in values]


def _cycle(row: dict[str, Any]) -> Cycle:
    letter = "E" if "E_eq_MPa" in row else "G"
    row["G_digits"] = _digits(row[f"{letter}_eq_MPa"], row[f"{letter}_uncertainty_MPa"])
    return Cycle(**row, h_digits=_digits(row["h_pct"], row["h_uncertainty_pct"]))


def _digits(value: float, expanded: float) -> int:
    return digits_for(value, expanded / _COVERAGE)


class _Batch:
    """Some whole cycles, and perhaps half of one more."""

    def __init__(self, meter: CycleMeter, columns: Columns, halves: Halves) -> None:
        self._meter, self._time_s, self._halves = meter, columns["time_s"], halves
        self._columns, self._rows = columns, slice(halves.start[0], halves.stop[-1])
        local = halves.shifted(-int(halves.start[0]))
        self._start, self._stop = local.start, local.stop
        self._first, self._second = slice(0, len(halves) // 2 * 2, 2), slice(1, None, 2)
        self._load = self._signal(meter.axis.load, meter.zero.load)
        self._position = self._signal(meter.axis.position, meter.zero.position)
        self._loads = self._peaks(self._load, self._position)
        self._positions = self._peaks(self._position, self._load)

    def tables(self, static_kPa: float) -> tuple[Columns, Columns]:
        with np.errstate(invalid="ignore", divide="ignore"):
            half = self._half_cycles(static_kPa)
            return half, self._cycles(half)

    def _signal(self, name: str | None, zero: float | None) -> Summed:
        if name not in self._columns or zero is None:
            return Summed(np.full(self._stop[-1], np.nan))
        return Summed(self._columns[name][self._rows] - zero)

    def _peaks(self, signal: Summed, beside: Summed) -> Peaks:
        start, stop = self._start, self._stop
        if self._meter.one_way:  # its top lies between the two halves
            stop = stop.copy()
            stop[self._first] = stop[self._second]
        found = peaks(Slices(signal, start, stop), self._halves.sign, beside)
        # A few samples can understate their noise, so the cycle and the one before have a say.
        pairs = np.add.reduceat(found.noise**2, np.arange(0, len(start), 2)) / 2
        pooled = np.sqrt((pairs + np.r_[pairs[0], pairs[:-1]]) / 2).repeat(2)[: len(start)]
        few = (stop - start < _FEW_SAMPLES) & (found.noise > 0)
        found.uncertainty[few] *= (pooled[few] / found.noise[few]).clip(1, 3)
        missing, length = signal.missing(start, stop), stop - start
        # What a half cycle reached before a fault cut it short still counts.
        allowed = np.where(self._halves.complete, np.maximum(_MAX_MISSING * length, 1), length - 1)
        found.value[missing > allowed] = np.nan
        return found

    def _half_cycles(self, static_kPa: float) -> Columns:
        axis, halves, time_s = self._meter.axis, self._halves, self._time_s
        axial_pct, confining_kPa = self._axial_strain_pct(), self._meter.confining_kPa or np.nan
        strain = axis.strain_pct(self._positions.value, axial_pct)
        load_at_strain = np.where(
            np.isnan(strain), np.nan, self._load.samples[self._positions.index]
        )
        return {
            "n": (halves.skipped + 1 + np.arange(len(halves))) / 2,
            "start_s": time_s[halves.start],
            "end_s": time_s[halves.stop - 1],
            "complete": halves.complete,
            "load": self._loads.value,
            "stress_kPa": axis.stress_kPa(self._loads.value, axial_pct),
            "strain_pct": strain,
            "stress_at_strain_kPa": axis.stress_kPa(load_at_strain, axial_pct),
            "da_pct": abs(np.diff(strain, prepend=np.nan)),
            "pore_pressure_ratio": self._pore_pressure_ratio(),
            "stress_uncertainty_kPa": _COVERAGE * axis.stress_kPa(self._loads.uncertainty, None),
            "strain_uncertainty_pct": _COVERAGE
            * axis.strain_pct(self._positions.uncertainty + 0 * strain, None),
            "doubt": self._doubts(),
            "energy_ratio": self._dissipated_kPa(static_kPa) / confining_kPa,
            "end_strain_pct": axis.strain_pct(self._position.samples[self._stop - 1], axial_pct)
            + 0 * strain,
        }

    def _dissipated_kPa(self, static_kPa: float) -> Floats:
        """The work so far, where it is least after each tip: no load then stores any."""
        axis, movement = self._meter.axis, self._position.samples
        if axis.position is None:
            return np.full(len(self._halves), np.nan)
        work = running_work(self._load.samples, movement)
        tips = np.minimum(np.maximum(self._loads.index, self._positions.index), self._stop - 1)
        least = extremes(work, tips, self._stop)[0]
        if self._meter.one_way:  # only every other half cycle ends unloaded
            least[self._first] = np.r_[0.0, least[1:-1:2]][: len(least[self._first])]
        strain_pct = axis.factors.strain_pct * movement[self._stop - 1]
        beside = (static_kPa - axis.membrane_kPa_per_pct * strain_pct / 2) * strain_pct
        return np.asarray(least * axis.factors.stress_kPa * axis.factors.strain_pct + beside) / 100

    def _doubts(self) -> NDArray[Any]:
        load, position = (
            turn_again(Slices(signal, self._start, self._stop), found.noise)
            for signal, found in ((self._load, self._loads), (self._position, self._positions))
        )
        doubts = np.full(len(self._halves), None)
        doubts[self._loads.doubted | self._positions.doubted] = "peak"
        doubts[position if self._meter.axis.position else load] = "turns"
        return doubts

    def _axial_strain_pct(self) -> Floats | None:
        axis, zero_mm = self._meter.axis, self._meter.zero.axial_displacement_mm
        if not (axis.follows_height and axis.size and zero_mm is not None):
            return None
        at = self._rows.start + self._positions.index
        shortening_mm = self._columns["axial_displacement_mm"][at] - zero_mm
        return np.asarray(100 * shortening_mm / axis.size.height_mm)

    def _pore_pressure_ratio(self) -> Floats:
        zero_kPa, confining_kPa = self._meter.zero.pore_pressure_kPa, self._meter.confining_kPa
        if zero_kPa is None or not confining_kPa:
            return np.full(len(self._halves), np.nan)
        excess = self._signal("pore_pressure_kPa", zero_kPa)
        highest = Slices(excess, self._start, self._stop).outline(_LOOP_BINS)[0].max(1)
        lost = excess.missing(self._start, self._stop) == self._stop - self._start
        return np.where(lost, np.nan, highest / confining_kPa)

    def _cycles(self, half: Columns) -> Columns:
        first, second, axis = self._first, self._second, self._meter.axis
        if len(self._halves) < 2:
            return {}
        load, position = self._swing(self._loads), self._swing(self._positions)
        area, area_uncertainty, gap = self._area(load.value / position.value)
        closed = ~(gap > self._widest_gap(area, load, position))
        elastic = np.pi / 2 * load.value * position.value  # 2πW
        h_pct = np.where(closed, 100 * area / elastic, np.nan)
        stiffness = load.value / position.value
        white = np.hypot(load.noise, stiffness * position.noise)
        at_rest = self._meter.rest.wavering(stiffness) if self._meter.rest else 0 * white
        slow = slow_noise(*self._loops(), stiffness, white, _REST_ALLOWS * at_rest)
        load_factor, position_factor, spread = self._sharpened(load, position, slow)
        slow_area = _SLOW_ENDS * np.pi / 2 * position.value * np.sqrt(slow.of_the_wave)
        area_uncertainty = np.hypot(area_uncertainty, slow_area)
        h_uncertainty = np.hypot(100 * area_uncertainty / elastic, h_pct * spread)

        strain_pct = position_factor * half["da_pct"][second] / 2
        stress_kPa = load_factor * abs(half["stress_kPa"][first] - half["stress_kPa"][second]) / 2
        stress_kPa -= axis.membrane_kPa_per_pct * np.nan_to_num(strain_pct)
        modulus_MPa = stress_kPa / strain_pct / 10
        ratio = -((half["load"][first] / half["load"][second]) ** self._halves.first_sign)
        start, stop = self._start[first], self._stop[second]
        pore = half["pore_pressure_ratio"]
        table = {
            "whole": half["complete"][first] & half["complete"][second],
            "cycle": half["n"][second].astype(int),
            "start_s": half["start_s"][first],
            "end_s": half["end_s"][second],
            "samples": (stop - start - self._load.missing(start, stop)).astype(int),
            "amplitude_kPa": stress_kPa,
            "da_pct": 2 * strain_pct,
            "load_ratio": ratio * (np.nan if self._meter.one_way else 1.0),
            "pore_pressure_ratio": np.fmax(pore[first], pore[second]),
            "closed": closed,
            "h_pct": h_pct,
            "h_uncertainty_pct": _COVERAGE * h_uncertainty,
        }
        found = {
            "stress": stress_kPa,
            "strain": strain_pct,
            "modulus": modulus_MPa,
            "modulus_uncertainty": _COVERAGE * spread * modulus_MPa,
        }
        table |= {key: found[name] for name, key in axis.plan.apparatus.cycle_results.items()}
        if "E_eq_MPa" in table and (poisson := axis.plan.specimen.poisson_ratio) is not None:
            table |= {
                "tau_d_kPa": stress_kPa / 2,
                "gamma_sa_pct": (1 + poisson) * strain_pct,
                "G_eq_MPa": modulus_MPa / (2 + 2 * poisson),
                "G_uncertainty_MPa": table["E_uncertainty_MPa"] / (2 + 2 * poisson),
            }
        return table

    def _swing(self, found: Peaks) -> Peaks:
        """Each cycle's double amplitude."""
        first, second = self._first, self._second
        return Peaks(
            abs(found.value[first] - found.value[second]),
            np.hypot(found.uncertainty[first], found.uncertainty[second]),
            found.index[first],
            np.hypot(found.noise[first], found.noise[second]) / math.sqrt(2),
            np.maximum(found.ripple[first], found.ripple[second]),
            found.doubted[first] | found.doubted[second],
        )

    def _widest_gap(self, area: Floats, load: Peaks, position: Peaks) -> Floats:
        """Between a loop's ends, for its area to be a damping and not the work of a strain left
        behind. JGS 0543 closes a two-way loop on its line of zero load, so that may be wider."""
        widest = _OPEN_TWO_WAY * position.value
        if self._meter.one_way:
            widest = _OPEN_ONE_WAY * 2 * abs(area) / load.value
        return np.asarray(widest + 4 * position.noise)

    def _loops(self) -> tuple[Slices, Slices]:
        """Each cycle's load and position."""
        bounds = self._start[self._first], self._stop[self._second]
        return Slices(self._load, *bounds), Slices(self._position, *bounds)

    def _sharpened(
        self, load: Peaks, position: Peaks, slow: SlowNoise
    ) -> tuple[Floats, Floats, Floats]:
        """What to multiply the two swings by, and the uncertainty of their ratio as a share.

        The tips and the whole loop each give that ratio, and are weighed by their variances.
        """
        of_load, of_position = ((s.uncertainty / s.value) ** 2 for s in (load, position))
        # Slow noise scatters both tips, and raises them about as much. It goes with the white.
        slowly = 4 * slow.at_a_moment / load.value**2
        whites = (load.noise / load.value) ** 2, (position.noise / position.value) ** 2
        on_load = slowly * np.nan_to_num(whites[0] / sum(whites))
        of_load, of_position = of_load + on_load, of_position + slowly - on_load
        of_tips, ones = of_load + of_position, np.ones_like(of_load)
        if self._meter.one_way or not (of_tips > _SHARP**2).any():
            return ones, ones, np.sqrt(of_tips)
        slope, share = secants(
            *self._loops(),
            np.column_stack([position.index, self._positions.index[self._second]]),
            (load.noise, position.noise),
            slow,
        )
        gap, total = np.log(slope * position.value / load.value), of_tips + share**2
        agree = (of_tips > _SHARP**2) & (gap**2 < _AGREEMENT**2 * total)
        return (
            np.where(agree, np.exp(gap * of_load / total), 1.0),
            np.where(agree, np.exp(-gap * of_position / total), 1.0),
            np.sqrt(np.where(agree, of_tips * share**2 / total, of_tips)),
        )

    def _area(self, stiffness: Floats) -> tuple[Floats, Floats, Floats]:
        """ΔW = ∫T dθ, its standard uncertainty, and the gap between the loop's ends."""
        start, stop = self._loop_rows()
        load, edges = Slices(self._load, start, stop).outline(_LOOP_BINS)
        position, _ = Slices(self._position, start, stop).outline(_LOOP_BINS)
        if not self._meter.one_way:  # a load that never crosses zero is closed at its own ends
            uncrossed = load.min(1) * load.max(1) > 0
            load = load - (uncrossed * (load[:, 0] + load[:, -1]) / 2)[:, None]
        # The elastic part adds nothing to a loop, so without it the ends need not be exact.
        elastic = np.nan_to_num((load[:, -1] ** 2 - load[:, 0] ** 2) / (2 * stiffness))
        d_load, d_position = np.diff(load), np.diff(position)
        polygon = ((load[:, 1:] + load[:, :-1]) * d_position).sum(1) / 2 - elastic
        # The slivers between the polygon's sides and the curve.
        turns = d_load[:, :-1] * d_position[:, 1:] - d_position[:, :-1] * d_load[:, 1:]
        area = polygon + turns.sum(1) / 12

        per_bin = np.sqrt(np.minimum(edges.shape[1] - 1, stop - start) / (stop - start))
        loads, positions = self._swing(self._loads), self._swing(self._positions)
        variance = per_bin**2 * (
            loads.noise**2 * _reach(d_position) + positions.noise**2 * _reach(d_load)
        )
        # Hum on both signals draws small loops of its own.
        variance += (2 * np.pi * _RIPPLE_TURNS * loads.ripple * positions.ripple) ** 2
        gap = position[:, -1] - position[:, 0] - (load[:, -1] - load[:, 0]) / stiffness
        return area, np.sqrt(variance), abs(gap)

    def _loop_rows(self) -> tuple[Indices, Indices]:
        """From one upward zero crossing of the load to the next.

        Under displacement control the load crosses zero well before the wave's cycle ends.
        """
        start, stop = self._start[self._first].copy(), self._stop[self._second]
        if self._meter.one_way:
            return start, stop
        returning = Slices(self._load, self._loads.index[self._second], stop)
        load, edges = returning.outline(_LOOP_BINS)
        short = (load * self._halves.first_sign < 0) & (np.diff(edges) > 0)
        crossing = edges[np.arange(len(stop)), short.sum(1)]
        crossing = np.where(short.any(1), np.minimum(crossing + 1, stop), stop)
        follows = start[1:] == stop[:-1]
        start[1:] = np.where(follows, crossing[:-1] - 1, start[1:])
        return start, crossing


def _reach(steps: Floats) -> Floats:
    """How much the area changes with unit noise on the other signal, squared."""
    return np.asarray(((steps[:, 1:] + steps[:, :-1]) ** 2).sum(1) / 4)
