"""The order in which a specimen is let down after its test, and how far along that a rig is."""

from soilrig.analysis.geometry import starting_size
from soilrig.config.plan import Plan
from soilrig.control.procedures.jogging import small_load
from soilrig.control.procedures.mounting import VENTED_KPA
from soilrig.daq.live import Status

STEPS = ("unload", "drain", "lower", "vent")
HOLDING_KPA = (
    20.0  # of cell pressure, which keeps the specimen standing while the back pressure goes
)
_LOADS = {"torsion": "torque_Nm", "axial": "axial_force_N"}
_LOADED = 2.0  # small loads; a change of pressure leaves about one


def next_step(plan: Plan, status: Status, *, by_hand: bool) -> str | None:
    """None once every pressure reads as vented. `by_hand` is the valve's, which cannot be seen."""
    size, readings = starting_size(plan), status.readings
    assert size, "no run starts without the specimen's size"

    def above(name: str, most: float) -> bool:
        value = readings.get(name, 0.0)
        return value is None or abs(value) > most  # what cannot be read is not shown to be off

    if any(above(_LOADS[axis], _LOADED * small_load(axis, size)) for axis in plan.apparatus.axes):
        return "unload"
    inside = above("back_pressure_kPa", VENTED_KPA) or above("pore_pressure_kPa", VENTED_KPA)
    outside = [f"{name}_pressure_kPa" for name in plan.apparatus.pressures if name != "back"]
    if not (inside or any(above(name, VENTED_KPA) for name in outside)):
        return None
    if not (by_hand or status.valve_open):
        return "drain"
    return "lower" if inside or above(outside[0], HOLDING_KPA + VENTED_KPA) else "vent"
