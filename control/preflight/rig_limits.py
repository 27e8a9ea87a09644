"""Whether a rig has the parts and the ranges that a plan needs."""

from collections.abc import Iterator

from soilrig.analysis.geometry import initial_size, loading_factors
from soilrig.config import steps
from soilrig.config.messages import say
from soilrig.config.plan import Plan
from soilrig.config.rig import LOCAL_GAUGES, Rig
from soilrig.control.axis import axis_sensors
from soilrig.control.loop import axes_of, pressures_of
from soilrig.control.preflight.demands import Demand, demands_of
from soilrig.control.preflight.problem import Problem
from soilrig.control.procedures.sequence import saturates
from soilrig.control.procedures.staged import stage_strains_pct

_MIN_STEPS = 10  # of a sensor's resolution, in a single amplitude
_STIFF_MPA, _SOFT_MPA = 200.0, 20.0  # what a soil's small-strain modulus lies between
_WEAK = 0.3  # a low strength, over the effective stress


def absent_parts(plan: Plan, rig: Rig) -> Iterator[Problem]:
    needed: list[str] = [*plan.apparatus.needed_channels]
    if (saturates(plan) or plan.undrained) and "effective_stress" not in rig.channels:
        needed.append("pore_pressure")
    if plan.consolidation.back_pressure_kPa:
        needed.append("back_pressure")
    needed += [f"{name}_pressure" for name in rig.pressures if name in plan.apparatus.pressures]
    for name in dict.fromkeys(needed):
        if name not in rig.channels:
            yield Problem(f"rig channels.{name}", say("preflight.rig_lacks", method=plan.method))
    for axis in axes_of(plan):
        if axis not in rig.actuators:
            yield Problem(f"rig actuators.{axis}", say("preflight.rig_lacks", method=plan.method))


def range_problems(plan: Plan, rig: Rig) -> Iterator[Problem]:
    yield from _static_stresses(plan, rig)
    for demand in demands_of(plan):
        yield from _amplitude(plan, rig, demand)
    if soil_problems := _SOIL_PROBLEMS.get(plan.programme.name):
        yield from soil_problems(plan, rig)


def _static_stresses(plan: Plan, rig: Rig) -> Iterator[Problem]:
    size, settings = initial_size(plan.specimen), plan.consolidation
    assert size is not None
    back_kPa, lateral_kPa = settings.back_pressure_kPa or 0.0, settings.lateral_stress_kPa or 0.0
    states = [
        ("consolidation", back_kPa, lateral_kPa, (settings.axial_stress_kPa or 0) - lateral_kPa)
    ]
    for number, step in enumerate(plan.steps, 1):
        if isinstance(step, steps.Ramp):
            back_kPa = back_kPa if step.back_pressure_kPa is None else step.back_pressure_kPa
            lateral_kPa = step.lateral_stress_kPa or lateral_kPa
            states.append((f"steps.{number}", back_kPa, lateral_kPa, step.deviator_stress_kPa or 0))
    max_N = axis_sensors(rig, "axial").max_load
    for key, back_kPa, lateral_kPa, deviator_kPa in states:
        for name in pressures_of(plan, rig):
            needed_kPa = back_kPa + (0.0 if name == "back" else lateral_kPa)
            most_kPa = rig.channels[f"{name}_pressure"].range[1]  # type: ignore[index]
            if name in rig.pressures:
                most_kPa = min(most_kPa, rig.pressures[name].max_kPa)
            if needed_kPa > 0.98 * most_kPa:
                message = say(
                    "preflight.pressure_range", needed_kPa=needed_kPa, name=name, most_kPa=most_kPa
                )
                yield Problem(key, message)
        if (force_N := abs(deviator_kPa) * size.area_mm2 / 1000) > max_N:
            message = say("preflight.force_range", force_N=force_N, most_N=max_N)
            yield Problem(key, message)
    if "volume_change" not in rig.channels and plan.specimen.state == "saturated":
        message = say("preflight.no_volume")
        yield Problem("rig channels.volume_change", message, advisory=True)


def _amplitude(plan: Plan, rig: Rig, demand: Demand) -> Iterator[Problem]:
    sensors = axis_sensors(rig, axes_of(plan)[0])
    low, high = sensors.travel_range
    units = (plan.apparatus.load.unit, plan.apparatus.movement.unit)
    for amount, name, most, unit in (
        (demand.load, sensors.load, sensors.max_load, units[0]),
        (demand.movement, sensors.position, (high - low) / 2, units[1]),
    ):
        if amount is None:
            continue
        needs, step = (
            say("preflight.needs", amount=amount, unit=unit, name=name),
            rig.channels[name].resolution,
        )
        if amount > most:
            yield Problem(
                demand.key, say("preflight.beyond_range", needs=needs, most=most, unit=unit)
            )
        elif amount < _MIN_STEPS * step:
            message = say(
                "preflight.below_resolution", needs=needs, steps=_MIN_STEPS, step=step, unit=unit
            )
            yield Problem(demand.key, message)


def _staged_load(plan: Plan, rig: Rig) -> Iterator[Problem]:
    """The load depends on the soil, so only what no soil could meet is refused."""
    size, strains_pct, used = initial_size(plan.specimen), stage_strains_pct(plan), plan.apparatus
    assert size is not None
    # In terms of shear.
    per_load = loading_factors(plan, size).stress_kPa / used.stress_per_shear
    first_pct, last_pct = (used.shear_per_strain * strains_pct[end] for end in (0, -1))
    step, unit = rig.channels[used.load_channel].resolution, used.load.unit
    if (first := 10 * _STIFF_MPA * first_pct / per_load) < _MIN_STEPS * step:
        message = say("preflight.small_torque", first=first, steps=_MIN_STEPS, step=step, unit=unit)
        yield Problem("loading.first_strain_pct", message)
    strength_kPa = _WEAK * (plan.consolidation.mean_stress_kPa or 0.0)
    last = 1 / (1 / (10 * _SOFT_MPA * last_pct) + 1 / strength_kPa) / per_load
    if last > (most := axis_sensors(rig, axes_of(plan)[0]).max_load):
        message = say("preflight.large_torque", last=last, most=most, unit=unit)
        yield Problem("loading.last_strain_pct", message)
    if used.gauges and not rig.channels.keys() & set(LOCAL_GAUGES):
        yield Problem("rig channels.local_axial_1", say("preflight.no_local"), advisory=True)


_SOIL_PROBLEMS = {"staged": _staged_load}
