"""The method table. Other code asks a method's parts for what it needs, and never for its name."""

from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import BeforeValidator
from pydantic_core import PydanticKnownError

from soilrig.config.methods.apparatus import (
    HOLLOW_CYLINDER,
    SIMPLE_SHEAR,
    TRIAXIAL,
    TRIAXIAL_WITH_GAUGES,
    Apparatus,
)
from soilrig.config.methods.jgs_0541 import JGS_0541
from soilrig.config.methods.jgs_0543 import JGS_0543
from soilrig.config.methods.jgs_undrained_torsion import JGS_UNDRAINED_TORSION
from soilrig.config.methods.monotonic import MONOTONIC_SHEAR
from soilrig.config.methods.no_standard import NO_STANDARD
from soilrig.config.methods.programmes import CUSTOM, LIQUEFACTION, MONOTONIC, STAGED, Programme
from soilrig.config.methods.simple_shear import SIMPLE_SHEAR_RECORD
from soilrig.config.methods.staged_triaxial import STAGED_TRIAXIAL
from soilrig.config.methods.standard import Standard


@dataclass(frozen=True)
class Method:
    apparatuses: tuple[Apparatus, ...]  # among several, the specimen's shape chooses
    programme: Programme
    standard: Standard


METHODS: dict[str, Method] = {
    "torsion-deformation": Method((HOLLOW_CYLINDER,), STAGED, JGS_0543),
    "torsion-liquefaction": Method((HOLLOW_CYLINDER,), LIQUEFACTION, JGS_UNDRAINED_TORSION),
    "triaxial-liquefaction": Method((TRIAXIAL,), LIQUEFACTION, JGS_0541),
    "triaxial-deformation": Method((TRIAXIAL_WITH_GAUGES,), STAGED, STAGED_TRIAXIAL),
    "triaxial-shear": Method((TRIAXIAL,), MONOTONIC, MONOTONIC_SHEAR),
    "torsion-shear": Method((HOLLOW_CYLINDER,), MONOTONIC, MONOTONIC_SHEAR),
    "simple-shear": Method((SIMPLE_SHEAR,), LIQUEFACTION, SIMPLE_SHEAR_RECORD),
    "custom": Method((HOLLOW_CYLINDER, TRIAXIAL), CUSTOM, NO_STANDARD),
}


def _in_the_table(name: Any) -> Any:
    if not (isinstance(name, str) and name in METHODS):
        *others, last = map(repr, METHODS)
        raise PydanticKnownError("literal_error", {"expected": f"{', '.join(others)} or {last}"})
    return name


MethodName = Annotated[str, BeforeValidator(_in_the_table)]


def likely_methods() -> dict[Apparatus, str]:
    """For each apparatus, the commonest method that uses it: one of liquefaction."""
    return {m.apparatuses[0]: name for name, m in METHODS.items() if m.programme is LIQUEFACTION}


def staged_method(apparatus: Apparatus) -> str:
    """The one that reduces stages of cycles on this apparatus, a standard's if there is one."""
    staged = (
        name
        for name, method in METHODS.items()
        if method.programme.result_page == "stiffness"
        and apparatus.load in (each.load for each in method.apparatuses)
    )
    return next(staged, likely_methods()[apparatus])


def monotonic_method(apparatus: Apparatus) -> str:
    """The one that gives a strength on this apparatus."""
    fitting = (
        name
        for name, method in METHODS.items()
        if method.programme is MONOTONIC and method.apparatuses[0].stress == apparatus.stress
    )
    return next(fitting)


def runnable_methods() -> list[str]:
    return [name for name, method in METHODS.items() if method.apparatuses[0].runs]
