"""Turn the values that a path wants now into the loop's setpoints."""

import math
from collections.abc import Mapping

from soilrig.control.loop import USABLE_PRESSURE, Loop, most_pressure_kPa
from soilrig.control.paths import freedoms as fr
from soilrig.control.paths.freedoms import Freedoms, PathStresses, stresses_for
from soilrig.control.setpoints import Load, Position, Target

LEAST_LATERAL_KPA = 2.0  # below this, nothing keeps the membrane on the specimen
_SMOOTHING_S = 0.1  # of a stress that another freedom follows
_SIZE_SMOOTHING_S = 2.0
_SOFT_RADIAL_PCT = 0.005
_RAM_S = 8.0  # a ram that follows the burette must be much slower than the cell
_RESIZE_S = 0.5
# An effective stress counts from the pore transducer, whose zero is not quite the back pressure's.
_MOST_OFFSET_KPA, _OFFSET_S = 1.0, 5.0
_STEP_KPA = 0.05  # a held load follows the area in such steps, so that its record stays short
_LATERAL_PER_S = 0.1  # the bandwidth of a strain that is held by the cell pressure
_PORE_DAMPING = _RADIAL_DAMPING = 0.5
_USUAL_KPA_PER_PCT = 5.0  # of stiffness, for each kPa of effective stress


def pore_offset_kPa(loop: Loop) -> float:
    """Any more is water that has yet to drain, which more cell pressure would only add to."""
    return max(-_MOST_OFFSET_KPA, min(loop.excess_pore_kPa, _MOST_OFFSET_KPA))


class Steering:
    """`steady` says that no stress is being moved, so that each is held to its tolerance."""

    def __init__(self, loop: Loop, freedoms: Freedoms, *, steady: bool) -> None:
        self._loop, self._freedoms, self._steady = loop, freedoms, steady
        self._torsion = loop.axes.get("torsion")
        held, state = loop.setpoints, loop.state()
        self._offset_kPa = held.pore_offset_kPa
        self._lateral_kPa = held.lateral_kPa - self._offset_kPa
        self._deviator_kPa, self._shear_kPa = state[fr.Q], state.get(fr.TAU, 0.0)
        self._ram_pct, self._radial_pct = state[fr.AXIAL_STRAIN], state.get(fr.RADIAL, 0.0)
        self._factors, self._resize_s = loop.factors(), loop.time_s
        self._pct_per_rad = self._factors.strain_pct
        self._most_kPa = USABLE_PRESSURE * most_pressure_kPa(loop.rig, "cell") - held.back_kPa
        self._asked = PathStresses(held.deviator_kPa, held.lateral_kPa, held.shear_kPa)
        self.at_pressure_limit = False

    def steer(self, wanted: Mapping[str, float], dt_s: float) -> None:
        loop, state = self._loop, self._loop.state()
        self._smooth(state, dt_s)
        freedoms = self._swapped_if_soft(wanted, state)
        if freedoms.lateral in (fr.RADIAL, fr.VOLUMETRIC):
            self._press(wanted[freedoms.lateral] - state[freedoms.lateral], dt_s)
        if freedoms.axial == fr.RADIAL:  # the ram follows the burette
            self._ram_pct += 2 * (state[fr.RADIAL] - wanted[fr.RADIAL]) * dt_s / _RAM_S
        found = PathStresses(self._deviator_kPa, self._lateral_kPa, self._shear_kPa)
        pore_kPa = (held := loop.setpoints).back_kPa + self._offset_kPa
        asked = stresses_for(freedoms, wanted, found, pore_kPa)
        if freedoms.axial == fr.RADIAL and fr.SHARE_OF_Q.get(freedoms.lateral):
            # Or the ram and the cell would swing, on a soil that hardly bulges.
            short_pct = wanted[fr.RADIAL] - self._radial_pct
            more_kPa = _RADIAL_DAMPING * self._kPa_per_pct() * short_pct
            asked = asked._replace(lateral_kPa=asked.lateral_kPa + more_kPa)
        self._lateral_kPa = max(LEAST_LATERAL_KPA, min(asked.lateral_kPa, self._most_kPa))
        self.at_pressure_limit = abs(self._lateral_kPa - asked.lateral_kPa) > 1e-9
        self._asked = asked
        changes: dict[str, object] = {"pore_offset_kPa": self._offset_kPa}
        cell_kPa = pore_kPa + self._lateral_kPa
        if abs(cell_kPa - held.cell_kPa) > (_STEP_KPA if self._steady else 1e-9):
            changes["pressures_kPa"] = held.lines_at(cell_kPa, held.back_kPa)
        if (axial := self._axial_target(wanted)) != held.axial:
            changes["axial"] = axial
        if self._torsion and (torsion := self._torsion_target(wanted)) != held.torsion:
            changes["torsion"] = torsion
        loop.set(deviator_kPa=asked.deviator_kPa, shear_kPa=asked.shear_kPa, **changes)

    def lags_kPa(self) -> dict[str, float]:
        """How far each freedom's stress is short of what was asked."""
        loop, asked, state = self._loop, self._asked, self._loop.state()
        held = loop.setpoints
        return {
            "axial": (asked.deviator_kPa - state[fr.Q]) * isinstance(held.axial, Load),
            "torsion": (asked.shear_kPa - state.get(fr.TAU, 0.0)) * isinstance(held.torsion, Load),
            "lateral": held.cell_kPa - state[fr.CELL],
        }

    def _swapped_if_soft(self, wanted: Mapping[str, float], state: Mapping[str, float]) -> Freedoms:
        """The cell holds a stiff specimen's radial strain more finely than the ram could. On a soft
        one it swings, so the ram takes over, which needs to know no stiffness."""
        axial, torsion, lateral = self._freedoms
        by_speed = self._loop.axial.facts.actuator.kind != "force"  # or it holds no position well
        if lateral == fr.RADIAL and axial in fr.SHARE_OF_Q and by_speed:
            self._ram_pct = state[fr.AXIAL_STRAIN]
            if abs(wanted[lateral] - self._radial_pct) > _SOFT_RADIAL_PCT:
                self._freedoms = Freedoms(lateral, torsion, axial)
        return self._freedoms

    def _smooth(self, state: Mapping[str, float], dt_s: float) -> None:
        loop, quick = self._loop, dt_s / (dt_s + _SMOOTHING_S)
        self._deviator_kPa += quick * (state[fr.Q] - self._deviator_kPa)
        self._shear_kPa += quick * (state.get(fr.TAU, 0.0) - self._shear_kPa)
        self._radial_pct += quick * (state.get(fr.RADIAL, 0.0) - self._radial_pct)
        if loop.time_s >= self._resize_s:
            self._factors, self._resize_s = loop.factors(), loop.time_s + _RESIZE_S
            loop.kPa_per_N = 1000 / loop.size().area_mm2
        slowly = dt_s / (dt_s + _SIZE_SMOOTHING_S)
        self._pct_per_rad += slowly * (self._factors.strain_pct - self._pct_per_rad)
        if self._freedoms.lateral in fr.SHARE_OF_Q:
            self._offset_kPa += (
                (pore_offset_kPa(loop) - self._offset_kPa) * dt_s / (dt_s + _OFFSET_S)
            )

    def _press(self, short_pct: float, dt_s: float) -> None:
        """More cell pressure gives more radial and volumetric strain, as the water lets it."""
        undrained_kPa = self._loop.excess_pore_kPa - pore_offset_kPa(self._loop)
        push_kPa = self._kPa_per_pct() * short_pct - _PORE_DAMPING * undrained_kPa
        push_kPa = max(-self._lateral_kPa, min(push_kPa, self._lateral_kPa))  # or it overshoots
        self._lateral_kPa += push_kPa * (1 - math.exp(-_LATERAL_PER_S * dt_s))

    def _kPa_per_pct(self) -> float:
        return self._loop.axial.servo.kPa_per_pct() or _USUAL_KPA_PER_PCT * self._lateral_kPa

    def _axial_target(self, wanted: Mapping[str, float]) -> Target:
        loop, name = self._loop, self._freedoms.axial
        if name not in (fr.AXIAL_STRAIN, fr.RADIAL):
            return self._load(loop.setpoints.axial, self._asked.deviator_kPa, loop.kPa_per_N)
        zero_mm = loop.meter.reference.readings["axial_displacement_mm"]
        strain_pct = wanted[name] if name != fr.RADIAL else self._ram_pct
        return Position(zero_mm + strain_pct * loop.meter.mm_per_pct, parked=True)

    def _torsion_target(self, wanted: Mapping[str, float]) -> Target:
        loop = self._loop
        if self._freedoms.torsion != fr.SHEAR_STRAIN:
            shear_kPa, per_Nm = self._asked.shear_kPa, self._factors.stress_kPa
            return self._load(loop.setpoints.torsion, shear_kPa, per_Nm)
        zero_rad = loop.meter.reference.readings["rotation_rad"]
        return Position(zero_rad + wanted[fr.SHEAR_STRAIN] / self._pct_per_rad, parked=True)

    def _load(self, now: Target, stress_kPa: float, kPa_per_load: float) -> Load:
        load = Load(stress_kPa / kPa_per_load, self._steady)
        if self._steady and isinstance(now, Load) and now.steady:
            return now if abs(now.value - load.value) * kPa_per_load < _STEP_KPA else load
        return load
