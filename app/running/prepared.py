"""Take B and the consolidation from an earlier run of the same specimen."""

from collections.abc import Callable
from pathlib import Path

from soilrig.analysis.geometry import initial_size, starting_size
from soilrig.analysis.recording import Recording
from soilrig.analysis.reduction import reduce
from soilrig.config.errors import InputError
from soilrig.config.messages import say
from soilrig.config.plan import Plan, Prepared


def with_earlier_run(plan: Plan, load: Callable[[Path], Recording], simulated: bool) -> Plan:
    """Its values are copied into the plan, so that this test needs that folder only now."""
    if plan.prepared and plan.prepared.run and not plan.prepared.checksum:
        folder = Path(plan.prepared.run)
        plan = plan.model_copy(update={"prepared": _taken(plan, folder, load(folder), simulated)})
    starting_size(plan)  # refuses changes that no specimen could have had
    return plan


def _taken(plan: Plan, folder: Path, earlier: Recording, simulated: bool) -> Prepared:
    results, then = reduce(earlier), earlier.plan
    done, b = results.consolidation, {each.when: each for each in results.b_values}
    if earlier.simulated and not simulated:
        raise InputError(say("prepared.simulated", folder=folder))
    if not (done or b):
        raise InputError(say("prepared.nothing", folder=folder))
    if initial_size(then.specimen) != initial_size(plan.specimen):
        raise InputError(say("prepared.other_specimen", folder=folder))
    values: dict[str, object] = {"run": folder.name, "checksum": results.checksum}
    if before := b.get("before"):
        values |= {"b_value": before.b, "b_increment_kPa": before.signed_delta_sigma_kPa}
    if done and plan.consolidation.skip:
        if results.stages or results.shears:
            raise InputError(say("prepared.loaded", folder=folder))
        then_kPa, now_kPa = (each.consolidation.mean_stress_kPa or 0.0 for each in (then, plan))
        if abs(then_kPa - now_kPa) > plan.standard.pressure_tolerance.at(now_kPa):
            raise InputError(
                say("prepared.other_stress", folder=folder, then_kPa=then_kPa, now_kPa=now_kPa)
            )
        rate = results.check("consolidation_rate")
        values |= {
            "b_value_after": b["after"].b if "after" in b else None,
            "consolidation_s": done.held_s or None,
            "primary_s": (done.primary_s and min(done.primary_s, done.held_s or 0.0)) or None,
            "volume_change_mm3": done.volume_change_mm3,
            "axial_displacement_mm": done.axial_displacement_mm,
            "fastest_pct_per_min": rate and rate.measured,
        }
    return Prepared.model_validate(values)
