"""Keep the effective stress near what the step asks for, and hold the gauges against each other."""

import math

from soilrig.config.messages import say
from soilrig.config.plan import Plan
from soilrig.config.rig import Rig
from soilrig.control.rig_state import RigState
from soilrig.control.stops import Trip

_WAIT_SHARE, _WAIT_KPA = 0.25, 3.0  # of the effective stress; beyond this a ramp waits
_STOP_SHARE, _STOP_KPA = 0.5, 6.0
_PATIENCE_S = 0.3
# In the others the specimen raises its own pore pressure.
_UNLOADED = ("setup", "saturation", "consolidation", "ramp")
_AGREE_SHARE, _AGREE_KPA = 0.03, 5.0
_ATMOSPHERE_KPA = 101.3
_KPA_PER_UNIT = {"psi": 6.895, "bar / kgf/cm²": 99.0, "MPa": 1000.0}


class PressureGuard:
    """Like an axis's envelope, its own closes on a new target only as the reading goes there."""

    def __init__(self, state: RigState, plan: Plan, rig: Rig) -> None:
        self._state, self._rig = state, rig
        self._saturated = plan.specimen.state == "saturated"
        self._saturated &= "back_pressure" in state.regulators
        self._by_pore: bool | None = None
        self._least_kPa = self._most_kPa = 0.0
        self._low_s = self._apart_s = 0.0
        self.astray = False  # a ramp must wait

    def check(self, dt_s: float) -> None:
        state, sensors = self._state, self._state.sensors
        if "effective_stress" in sensors and "pore_pressure" in sensors:
            self._check_differential(dt_s)
        held = state.setpoints
        by_pore = self._sees_pore() and state.valve_open is not False and held.phase in _UNLOADED
        inside_kPa = state.readings["pore_pressure_kPa"] if by_pore else held.back_kPa
        if not by_pore and state.valve_open and "back_pressure" in state.regulators:
            inside_kPa = sensors["back_pressure"]
        found_kPa, asked_kPa = sensors["cell_pressure"] - inside_kPa, held.lateral_kPa
        if math.isnan(found_kPa):
            return
        if by_pore is not self._by_pore or held.by_hand:
            self._by_pore, self._least_kPa, self._most_kPa = by_pore, found_kPa, found_kPa
        least = self._least_kPa = min(asked_kPa, max(self._least_kPa, found_kPa))
        most = self._most_kPa = max(asked_kPa, min(self._most_kPa, found_kPa))
        self.astray = not (
            least - max(_WAIT_SHARE * least, _WAIT_KPA)
            < found_kPa
            < most + 2 * max(_WAIT_SHARE * most, _WAIT_KPA)
        )
        low = found_kPa < least - max(_STOP_SHARE * least, _STOP_KPA)
        self._low_s = self._low_s + dt_s if low else 0.0
        if self._low_s > _PATIENCE_S:
            cause = (disagreement := self.disagreement()) or say("guard.no_culprit")
            message = say("guard.effective", found_kPa=found_kPa, asked_kPa=asked_kPa, cause=cause)
            raise Trip("effective_stress_lost" if disagreement else "pressure_lost", message)

    def disagreement(self) -> str:
        """With the valve open, the pore and the back pressure must come to agree. If they do not
        now, this says so, and names whichever of three witnesses is the odd one."""
        state = self._state
        if not self._sees_pore() or state.valve_open is False:
            return ""
        pore_kPa, back_kPa = state.readings["pore_pressure_kPa"], state.sensors["back_pressure"]
        if not _differ(pore_kPa, back_kPa):
            return ""
        regulator, gauge = self._rig.pressures.get("back"), self._rig.channels["back_pressure"]
        own_gauge = regulator and (regulator.device, regulator.port) == (gauge.device, gauge.port)
        command_kPa = state.regulators["back_pressure"].command_kPa
        if regulator and abs(command_kPa - pore_kPa) < abs(command_kPa - back_kPa):
            culprit = say("guard.back_gauge")
        elif abs(abs(pore_kPa - back_kPa) - _ATMOSPHERE_KPA) < _AGREE_KPA:
            culprit = say("guard.absolute")
        elif own_gauge and pore_kPa > back_kPa:
            culprit = say("guard.other_unit", unit=_nearest_unit(pore_kPa, back_kPa))
        elif pore_kPa > back_kPa:
            culprit = say("guard.pore_high")
        else:
            culprit = say("guard.pore_low")
        return say("guard.disagree", pore_kPa=pore_kPa, back_kPa=back_kPa, culprit=culprit)

    def _sees_pore(self) -> bool:
        return self._saturated and "pore_pressure_kPa" in self._state.readings

    def _check_differential(self, dt_s: float) -> None:
        sensors = self._state.sensors
        sum_kPa = sensors["pore_pressure"] + sensors["effective_stress"]
        apart = _differ(sum_kPa, sensors["cell_pressure"], 2.0)
        self._apart_s = self._apart_s + dt_s if apart else 0.0
        if self._apart_s > 10 * _PATIENCE_S:  # the three may be late by different times
            message = say("guard.differential", sum_kPa=sum_kPa, cell_kPa=sensors["cell_pressure"])
            raise Trip("pressures_disagree", message)


def _differ(one_kPa: float, other_kPa: float, times: float = 1.0) -> bool:
    return abs(one_kPa - other_kPa) > times * max(_AGREE_SHARE * other_kPa, _AGREE_KPA)


def _nearest_unit(true_kPa: float, shown: float) -> str:
    ratio = true_kPa / max(shown, 1e-3)
    return min(_KPA_PER_UNIT, key=lambda unit: abs(math.log(max(ratio, 1) / _KPA_PER_UNIT[unit])))
