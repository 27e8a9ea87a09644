"""What an actuator that is commanded in force, such as an air cylinder, cannot do well."""

from collections.abc import Iterator

from soilrig.analysis.geometry import axial, loading_factors, starting_size
from soilrig.config.messages import say
from soilrig.config.methods.apparatus import TRIAXIAL
from soilrig.config.plan import Plan
from soilrig.config.rig import Rig
from soilrig.control.loop import axes_of
from soilrig.control.problem import Problem
from soilrig.control.steps.base import Demand

_USUAL_MPA = 80.0  # a soil's shear modulus at small strain
_PAST_PEAK_PCT = 0.5
_FASTEST_HZ, _LARGE_PCT = 0.5, 0.1  # beyond both, a softening specimen outruns it


def force_problems(plan: Plan, rig: Rig, demand: Demand) -> Iterator[Problem]:
    size, loaded = starting_size(plan), axes_of(plan)[0]
    assert size is not None
    if demand.stresses and (drive := rig.actuators["axial"]).kind == "force":
        needed_N = abs(demand.stresses.deviator_kPa) / axial(size).stress_kPa
        if needed_N > drive.max_command:
            most, unit = drive.max_command, TRIAXIAL.load.unit
            yield demand.problem(say("force.too_weak", load=needed_N, most=most, unit=unit))
    if demand.axis not in (None, loaded) or (drive := rig.actuators[loaded]).kind != "force":
        return
    used, per_load = plan.apparatus, loading_factors(plan, size).stress_kPa
    unit, response = used.load.unit, rig.response(loaded)
    if (largest := max(map(abs, demand.peaks_kPa), default=0.0) / per_load) > drive.max_command:
        yield demand.problem(say("force.too_weak", load=largest, most=drive.max_command, unit=unit))
    finest_kPa = demand.finest_kPa
    if demand.soil_decides_load and demand.finest_pct:
        shear_kPa = 10 * _USUAL_MPA * used.shear_per_strain * demand.finest_pct
        finest_kPa = shear_kPa * used.stress_per_shear
    if response and finest_kPa and (load := finest_kPa / per_load) < response.friction:
        message = say("force.friction", load=load, friction=response.friction, unit=unit)
        yield demand.problem(message, advisory=True)
    if demand.pct_per_s and (demand.furthest_pct or 0) > _PAST_PEAK_PCT:
        yield demand.problem(say("force.softening"), advisory=True)
    if (demand.frequency_Hz or 0) > _FASTEST_HZ and (demand.furthest_pct or 0) > _LARGE_PCT:
        message = say("force.too_fast", most_Hz=_FASTEST_HZ)
        yield demand.problem(message, "loading.frequency_Hz", advisory=True)
