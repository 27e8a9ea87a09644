"""The size at which a plan's specimen is mounted."""

from soilrig.config.errors import InputError
from soilrig.config.messages import say
from soilrig.config.plan import Plan


def size_mm(plan: Plan) -> tuple[float, float, float]:
    """The outer diameter, the inner (zero if it is solid) and the height."""
    keys = plan.apparatus.diameters
    diameters = [getattr(plan.specimen, key) for key in keys]
    if None in diameters or plan.specimen.height_mm is None:
        raise InputError(say("sim.no_size", names=keys))
    outer, inner, *_ = *diameters, 0.0
    return outer, inner, plan.specimen.height_mm
