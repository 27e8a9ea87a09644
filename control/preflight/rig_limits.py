"""Whether a rig has the parts and the ranges that a step demands."""

from collections.abc import Iterator

from soilrig.analysis.geometry import Factors, Size, axial, initial_size, loading_factors
from soilrig.config.messages import at, say
from soilrig.config.methods.apparatus import TRIAXIAL
from soilrig.config.plan import Plan
from soilrig.config.rig import LOCAL_GAUGES, Rig
from soilrig.config.state_names import UNTIL_NAMES
from soilrig.config.steps import unknown_quantity
from soilrig.control.axis import axis_sensors
from soilrig.control.loop import USABLE_PRESSURE, axes_of, most_pressure_kPa, pressures_of
from soilrig.control.problem import Problem
from soilrig.control.setpoints import Setpoints
from soilrig.control.steps.base import Demand

_MIN_STEPS = 10  # of a sensor's resolution, in a single amplitude
_STIFF_MPA, _SOFT_MPA = 200.0, 20.0  # what a soil's small-strain modulus lies between
_WEAK = 0.3  # a low strength, over the effective stress
_PEAK_ROOM = 0.99  # of the load at which the supervisor trips, since no peak is exact


def absent_parts(plan: Plan, rig: Rig) -> Iterator[Problem]:
    """Of those that the loop cannot do without."""
    needed: list[str] = [*plan.apparatus.needed_channels]
    needed += [f"{name}_pressure" for name in rig.pressures if name in plan.apparatus.pressures]
    for name in dict.fromkeys(needed):
        yield from _absent_channel(plan, rig, name)
    for axis in axes_of(plan):
        if axis not in rig.actuators:
            yield Problem(f"rig actuators.{axis}", say("preflight.rig_lacks", method=plan.method))


def _absent_channel(plan: Plan, rig: Rig, name: str) -> Iterator[Problem]:
    by_difference = name == "pore_pressure" and "effective_stress" in rig.channels
    if not (name in rig.channels or by_difference):
        yield Problem(f"rig channels.{name}", say("preflight.rig_lacks", method=plan.method))


def advice(plan: Plan, rig: Rig) -> Iterator[Problem]:
    if "volume_change" not in rig.channels and plan.specimen.state == "saturated":
        yield Problem("rig channels.volume_change", say("preflight.no_volume"), advisory=True)
    if plan.apparatus.gauges and not rig.channels.keys() & set(LOCAL_GAUGES):
        yield Problem("rig channels.local_axial_1", say("preflight.no_local"), advisory=True)
    ram = rig.channels.get("axial_displacement")
    if plan.consolidation.k0 and ram and ram.position != "inside" and not ram.compliance:
        yield Problem("rig channels.axial_displacement", say("preflight.k0_frame"), advisory=True)


def range_problems(plan: Plan, rig: Rig, demand: Demand) -> Iterator[Problem]:
    size = initial_size(plan.specimen)
    assert size is not None
    if demand.channel:
        yield from _absent_channel(plan, rig, demand.channel)
    if demand.column and demand.column not in (own := rig.extra_columns()):
        yield demand.problem(at("until", unknown_quantity(demand.column, [*UNTIL_NAMES, *own])))
    if demand.stresses:
        yield from map(demand.problem, _held_stresses(plan, rig, size, demand.stresses))
    if demand.regulated and not rig.pressures.keys() >= {*pressures_of(plan, rig)} - {"back"}:
        yield demand.problem(say("path.no_regulator"))
    if burette := rig.channels.get("volume_change"):
        needed_mm3, (low, high) = abs(demand.volume_pct) * size.volume_mm3 / 100, burette.range
        if needed_mm3 > (most := (high - low) / 2):
            needs = say("preflight.needs", amount=needed_mm3, unit="mm³", name="volume_change")
            yield demand.problem(say("preflight.beyond_range", needs=needs, most=most, unit="mm³"))
    factors = axial(size) if demand.axis == "axial" else loading_factors(plan, size)
    yield from map(demand.problem, _amplitudes(plan, rig, factors, demand))
    if demand.soil_decides_load:
        yield from map(demand.problem, _soils_load(plan, rig, factors, demand))


def _held_stresses(plan: Plan, rig: Rig, size: Size, held: Setpoints) -> Iterator[str]:
    for name in pressures_of(plan, rig):
        needed_kPa = held.back_kPa if name == "back" else held.cell_kPa
        if needed_kPa > USABLE_PRESSURE * (most_kPa := most_pressure_kPa(rig, name)):
            yield say(
                "preflight.pressure_range", needed_kPa=needed_kPa, name=name, most_kPa=most_kPa
            )
    most_N = axis_sensors(rig, "axial").max_load
    if (force_N := abs(held.deviator_kPa) * size.area_mm2 / 1000) > most_N:
        yield say("preflight.force_range", force_N=force_N, most_N=most_N)


def _amplitudes(plan: Plan, rig: Rig, factors: Factors, demand: Demand) -> Iterator[str]:
    axis = demand.axis or axes_of(plan)[0]
    sensors, used = axis_sensors(rig, axis), TRIAXIAL if axis == "axial" else plan.apparatus
    drive = rig.actuators[axis]
    most_pct_per_s = drive.max_command * factors.strain_pct
    if drive.kind != "force" and demand.pct_per_s > most_pct_per_s:
        yield say("path.too_fast", rate=60 * demand.pct_per_s, most=60 * most_pct_per_s, axis=axis)
    low, high = sensors.travel_range
    peak_kPa = max(map(abs, demand.peaks_kPa), default=0.0)
    loads = (demand.finest_kPa, peak_kPa, factors.stress_kPa, _PEAK_ROOM * sensors.max_load)
    movements = (demand.finest_pct, demand.furthest_pct or 0, factors.strain_pct, (high - low) / 2)
    for (finest, largest, per_unit, most), name, unit in (
        (loads, sensors.load, used.load.unit),
        (movements, sensors.position, used.movement.unit),
    ):
        step = rig.channels[name].resolution
        if largest / per_unit > most:
            needs = say("preflight.needs", amount=largest / per_unit, unit=unit, name=name)
            yield say("preflight.beyond_range", needs=needs, most=most, unit=unit)
        elif finest and finest / per_unit < _MIN_STEPS * step:
            needs = say("preflight.needs", amount=finest / per_unit, unit=unit, name=name)
            yield say(
                "preflight.below_resolution", needs=needs, steps=_MIN_STEPS, step=step, unit=unit
            )


def _soils_load(plan: Plan, rig: Rig, factors: Factors, demand: Demand) -> Iterator[str]:
    """Only what no soil could meet is refused."""
    used = plan.apparatus
    per_load = factors.stress_kPa / used.stress_per_shear  # in terms of shear
    step, unit = rig.channels[used.load_channel].resolution, used.load.unit
    if demand.finest_pct:
        first = 10 * _STIFF_MPA * used.shear_per_strain * demand.finest_pct / per_load
        if first < _MIN_STEPS * step:
            yield say("preflight.small_torque", first=first, steps=_MIN_STEPS, step=step, unit=unit)
    if demand.furthest_pct:
        elastic_kPa = 10 * _SOFT_MPA * used.shear_per_strain * demand.furthest_pct
        strength_kPa = _WEAK * (plan.consolidation.mean_stress_kPa or 0.0)
        last = 1 / (1 / elastic_kPa + 1 / strength_kPa) / per_load
        if last > (most := axis_sensors(rig, axes_of(plan)[0]).max_load):
            yield say("preflight.large_torque", last=last, most=most, unit=unit)
