"""Find the shear in another program's monotonic record."""

import numpy as np

from soilrig.analysis.recording import Columns, Floats
from soilrig.analysis.signal.noise import noise_of
from soilrig.analysis.signal.slices import bridged, span
from soilrig.analysis.stress_strain import LoadedAxis
from soilrig.config.errors import InputError
from soilrig.config.messages import say

_STEADY_KPA, _STEADY = 5.0, 0.02  # a pressure that changes by less than either is held
_ONWARD = 0.005  # of the shear's movement: a stage that moves less adds nothing to it
_SAME_RATE = 1.5
_LOADED, _NEARLY_ALL = 0.3, 0.8  # of the largest load
_ANOTHER = 0.15  # of the work of the shear: a later or earlier stage with more is a shear too


def shear_rows(columns: Columns, axis: LoadedAxis, stages: list[slice]) -> tuple[slice, list[str]]:
    """With what to say of them."""
    return _Record(columns, axis, stages).rows()


def starts_under_load(columns: Columns, axis: LoadedAxis, rows: slice) -> tuple[bool, list[str]]:
    """Whether the file begins in the middle of its shear, so that its zeros are the true ones."""
    if rows.start or not (axis.position and axis.plan.consolidation.isotropic):
        return False, []
    load, position = (bridged(columns[name][rows]) for name in (axis.load, axis.position))
    way = np.sign(load[0])
    largest, onward = (way * load).max(), (way * (position - position[0])).max()
    if abs(load[0]) <= _LOADED * largest or onward <= 0:
        return False, []
    if abs(load[0]) > _NEARLY_ALL * largest and way * position[0] > onward:
        return True, [say("whole.true_zero")]
    stated = axis.plan.consolidation.lateral_stress_kPa is not None
    moved = way * position[0] > _LOADED * onward
    return False, [say("whole.unknown_zero", share_pct=100 * abs(load[0]) / largest)] * bool(
        stated or moved
    )


class _Record:
    def __init__(self, columns: Columns, axis: LoadedAxis, stages: list[slice]) -> None:
        self._columns, self._plan, self._stages = columns, axis.plan, stages
        self._load = bridged(columns[axis.load])
        self._position = bridged(columns[axis.position or axis.load])

    def rows(self) -> tuple[slice, list[str]]:
        first, last = self._stated() or self._sheared()
        start, stop, said = self._stages[first].start, self._stages[last].stop, list[str]()
        if len(self._stages) > 1 and "stage" in self._columns:
            said.append(say("shear.stages", stages=self._numbers(self._stages[first : last + 1])))
            if not self._plan.record.shear_stages and (others := self._other_shears(first, last)):
                said.append(say("shear.other_stages", stages=self._numbers(others)))
        elif start:
            said.append(say("shear.onset", sample=start + 1))
        if onset := self._onset(slice(start, stop)):
            said.append(say("shear.onset", sample=start + onset + 1))
        return slice(start + onset, stop), said

    def _numbers(self, stages: list[slice]) -> list[int]:
        return [int(self._columns["stage"][rows.start]) for rows in stages]

    def _stated(self) -> tuple[int, int] | None:
        if not (wanted := self._plan.record.shear_stages):
            return None
        numbers = self._numbers(self._stages) if "stage" in self._columns else []
        if absent := [number for number in wanted if number not in numbers]:
            raise InputError(say("shear.no_stage", stage=absent[0]))
        found = [index for index, number in enumerate(numbers) if number in wanted]
        return found[0], found[-1]

    def _sheared(self) -> tuple[int, int]:
        """The stage that does most work, with those beside it that are parts of the same shear."""
        first = last = main = int(np.argmax([self._work(rows) for rows in self._stages]))
        while first and self._continues(first - 1, main) and self._is_no_consolidation(first - 1):
            first -= 1
        while last + 1 < len(self._stages) and self._continues(last + 1, main):
            last += 1
        return first, last

    def _other_shears(self, first: int, last: int) -> list[slice]:
        least = _ANOTHER * max(map(self._work, self._stages))
        others = [*self._stages[:first], *self._stages[last + 1 :]]
        return [rows for rows in others if self._work(rows) > least and self._holds_cell(rows)]

    def _work(self, rows: slice) -> float:
        """Roughly. Unloading does little, since its load ends near nothing."""
        return abs(self._travel(rows) * float(np.median(self._load[rows] - self._load[0])))

    def _travel(self, rows: slice) -> float:
        moved = self._position[rows] - self._position[rows.start]
        return float(max(np.quantile(moved, [0.02, 0.98]), key=abs))

    def _continues(self, index: int, main: int) -> bool:
        rows, travel = self._stages[index], self._travel(self._stages[main])
        join = rows.stop if index < main else rows.start
        jump = abs(self._position[join] - self._position[join - 1])
        both = slice(self._stages[min(index, main)].start, self._stages[max(index, main)].stop)
        onward = self._travel(rows) * travel > _ONWARD * travel**2
        return bool(onward and jump < abs(self._travel(rows)) / 2) and self._holds_cell(both)

    def _is_no_consolidation(self, index: int) -> bool:
        """An anisotropic one also loads the specimen at a steady cell pressure, but it drains."""
        rows, following = self._stages[index : index + 2]
        if abs(self._load[rows.stop - 1] - self._load[rows.start]) < _STEADY * span(self._load):
            return False  # it moved under a steady load
        drained = self._volume(slice(None))
        if self._plan.undrained and drained is not None and span(drained):
            return span(drained[rows]) < 0.02 * span(drained)
        time_s = self._columns["time_s"]
        one, other = (
            abs(self._travel(each)) / (span(time_s[each]) or 1.0) for each in (rows, following)
        )
        return other / _SAME_RATE < one < other * _SAME_RATE

    def _column(self, rows: slice, *names: str) -> Floats | None:
        return next((bridged(self._columns[n])[rows] for n in names if n in self._columns), None)

    def _volume(self, rows: slice) -> Floats | None:
        return self._column(rows, "volume_change_mm3", "volumetric_strain_pct")

    def _holds_cell(self, rows: slice) -> bool:
        cell = self._column(rows, "cell_pressure_kPa")
        return cell is None or span(np.quantile(cell, [0.01, 0.99])) < _room_kPa(cell[-1])

    def _onset(self, rows: slice) -> int:
        """Rows that come before the shear though no stage parts them from it: the cell pressure
        rises to the level that it then keeps, and the load waits there before it rises."""
        cell = self._column(rows, "cell_pressure_kPa")
        if cell is None or len(cell) < 20:
            return 0
        moved = abs(self._position[rows] - self._position[rows.start])
        furthest = int(moved.argmax())
        middle = int((moved > moved[furthest] / 2).argmax())
        level_kPa = float(np.median(cell[middle : furthest + 1]))
        astray = abs(cell[: furthest + 1] - level_kPa) > _room_kPa(level_kPa)
        if not astray[:3].all() or astray[middle:].mean() > 0.1:
            return 0
        settled = int(astray.argmin())
        load = self._load[rows][settled : furthest + 1]
        rise = abs(load - np.median(load[: max(1, (middle - settled) // 4)]))
        rising = int((rise > rise.max() / 2).argmax())
        waiting = np.flatnonzero(rise[:rising] <= 2 * noise_of(load) + 0.002 * rise.max())
        # If the cell pressure was still changing as the load rose, that was the shear's own path.
        return settled + int(waiting[-1]) if len(waiting) > rising / 4 else 0


def _room_kPa(pressure_kPa: float) -> float:
    return max(_STEADY_KPA, _STEADY * abs(pressure_kPa))
