"""What every step knows: its demands on the rig, its duration, how it runs and winds down."""

import inspect
import math
import pkgutil
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any, Generic, TypeVar, get_args

from soilrig.config.errors import InputError
from soilrig.config.events import LoadingEndReason
from soilrig.config.files import validate
from soilrig.config.messages import say
from soilrig.config.model import Table
from soilrig.config.plan import Plan
from soilrig.config.rig import AxisName
from soilrig.config.state_names import OF_TORSION, READINGS, UNTIL_NAMES
from soilrig.control.loop import Loop
from soilrig.control.motion import Course
from soilrig.control.paths.freedoms import RADIAL, SHARE_OF_Q, VOLUMETRIC
from soilrig.control.problem import Problem
from soilrig.control.setpoints import Setpoints
from soilrig.control.steps.resting import take_load_off
from soilrig.control.stops import Stop

M = TypeVar("M", bound=Table)
StepLike = Table | Mapping[str, Any]
_CLASSES: dict[type[Table], type["Step[Any]"]] = {}
_STRONG_DEG = 40.0  # a dense sand's angle of friction
_SHOWN_BY = {
    RADIAL: "volume_change",
    VOLUMETRIC: "volume_change",
    "pore_pressure_ratio": "pore_pressure",
}


@dataclass(frozen=True)
class Demand:
    """Something that a step asks of the rig. Amplitudes are single, and of the loaded axis."""

    key: str = ""  # of the plan, where a standard method's step comes from
    place: str = ""  # of any other step, which then stands for every key
    stresses: Setpoints | None = None  # to be reached and held
    channel: str | None = None
    column: str | None = None  # of an extra sensor
    finest_kPa: float | None = None  # the sensors must resolve these
    finest_pct: float | None = None
    peaks_kPa: tuple[float, ...] = ()  # and these must be in range, with what is held
    furthest_pct: float | None = None
    soil_decides_load: bool = False  # and the step cannot do without it
    frequency_Hz: float | None = None
    waveform: str | None = None
    course: Course | None = None
    axis: AxisName | None = None  # if it is not the loaded one
    pct_per_s: float = 0.0  # of a strain that is driven
    volume_pct: float = 0.0
    regulated: bool = False  # the cell pressure must follow, which a hand cannot do

    def problem(self, message: str, key: str = "", **more: Any) -> Problem:
        return Problem(self.place or key or self.key, message, **more)


@dataclass(frozen=True)
class StepResult:
    """How a step ended. The amplitudes are single, and of its tenth cycle or else its last."""

    ending: LoadingEndReason = "completed"
    strain_pct: float | None = None
    stress_kPa: float | None = None
    detail: str = ""  # why, if the specimen or the rig's reach ended it


class Step(ABC, Generic[M]):
    """A subclass of `Step[Model]` in this folder serves that model. Nothing else lists it."""

    is_stage = False  # whether it takes the next stage's number
    takes_parked = False  # whether it starts from a strain that a path has left held
    prepares = False  # whether it comes before any loading, and is simply done again after a break
    leaves_stresses = False  # whether the stresses that it moves to are the next step's
    follows_failure = False  # whether it is still done once the specimen can take no more load
    restores = False  # whether such a specimen may be loaded again after it

    def __init_subclass__(cls) -> None:
        if isinstance(model := get_args(cls.__orig_bases__[0])[0], type):  # type: ignore[attr-defined]
            _CLASSES[model] = cls

    def __init__(self, model: M, plan: Plan, before: Setpoints, place: str) -> None:
        self.model, self.plan, self.before, self.place = model, plan, before, place

    @property
    def name(self) -> str:
        """As the record and the catalogue have it."""
        return type_of(type(self.model))

    @property
    def settings(self) -> dict[str, Any]:
        return self.model.model_dump(mode="json", exclude={"type"}, exclude_defaults=True)

    @property
    def description(self) -> str:
        given = self.settings
        keys = sorted(given, key=lambda key: key == "until")
        settings = [f"{key} = {_as_written(given[key])}" for key in keys]
        return say("step.custom", kind=self.name, settings=settings)

    @property
    def duration_s(self) -> float:
        """An estimate. A step whose model has no such key must give its own."""
        return float(dict(self.model)["duration_s"])

    @property
    def drains(self) -> bool:
        """Whether it waits for the soil to drain. Its `duration_s` is then a sand's."""
        return False

    @property
    def after(self) -> Setpoints:
        """The stresses and the stage that it leaves, if all goes as planned."""
        return self.before._replace(stage=self.before.stage + self.is_stage)

    def demands(self) -> Iterator[Demand | Problem]:
        """A Problem is one that no rig could solve."""
        yield from ()

    def placed_demands(self) -> Iterator[Demand | Problem]:
        """Under the step's place in a list of steps, if it has one."""
        for demand in (*self.demands(), *self._until_demands()):
            if isinstance(demand, Problem):
                yield replace(demand, key=self.place or demand.key)
            else:
                yield replace(demand, place=self.place)
        if self.drains and self.plan.specimen.cohesive:
            yield Problem("specimen", say("limit.slow_drainage"), advisory=True)

    def _until_demands(self) -> Iterator[Demand | Problem]:
        """What ends it must be measured."""
        for name in getattr(self.model, "until", ()):
            if name not in UNTIL_NAMES:
                yield Demand(column=name)
            elif name in OF_TORSION and not self.plan.torsional:
                yield Problem("", say("path.no_torsion", names=[name]))
            elif name == "pore_pressure_ratio" and self.plan.specimen.state == "dry":
                yield Problem("", say("path.dry_ratio"))
            elif name in SHARE_OF_Q and self.plan.specimen.state == "saturated":
                yield Demand(channel="pore_pressure")
            elif channel := (READINGS | _SHOWN_BY).get(name):
                yield Demand(channel=channel)

    @abstractmethod
    async def run(self, loop: Loop) -> StepResult | None: ...

    def ends_test(self, outcome: StepResult) -> Stop | None:
        """Why no more load may follow this outcome, if that is so."""
        if not outcome.detail:
            return None
        return Stop("strain_limit" if outcome.ending == "failure" else "completed", outcome.detail)

    async def wind_down(self, loop: Loop) -> None:
        """After `run` was stopped in good order, at any tick."""
        await take_load_off(loop)

    def on_top_kPa(self, *stresses_kPa: float) -> tuple[float, ...]:
        """What the loaded axis then carries, with the stress that is held."""
        held_kPa = self.before.shear_kPa if self.plan.torsional else self.before.deviator_kPa
        return tuple(held_kPa + stress_kPa for stress_kPa in stresses_kPa)


def strength_advice(held: Setpoints) -> Iterator[Problem]:
    radius_kPa = math.hypot(held.deviator_kPa / 2, held.shear_kPa)
    centre_kPa = max(held.lateral_kPa + held.deviator_kPa / 2, radius_kPa, 1e-9)
    if (
        held.drained
        and (angle_deg := math.degrees(math.asin(radius_kPa / centre_kPa))) > _STRONG_DEG
    ):
        yield Problem("", say("limit.beyond_strength", angle_deg=angle_deg), advisory=True)


def _as_written(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{k} = {_as_written(v)}" for k, v in value.items()) + " }"
    if isinstance(value, list):
        return f"[{', '.join(value)}]"
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def demands_of(steps: Iterable[Step[Any]]) -> list[Demand]:
    return [d for step in steps for d in step.placed_demands() if isinstance(d, Demand)]


def type_of(model: type[Table]) -> str:
    field = model.model_fields.get("type")
    return str(get_args(field.annotation)[0]) if field else ""


def step_for(given: StepLike, plan: Plan, before: Setpoints, place: str = "") -> Step[Any]:
    """Raises InputError if a dict is not a step."""
    classes = step_classes()
    if not isinstance(given, Table):
        models = {type_of(model): model for model in classes if type_of(model)}
        if not isinstance(given, Mapping) or str(given.get("type")) not in models:
            raise InputError(say("preflight.no_such_step", place=place, names=sorted(models)))
        given = validate(models[given["type"]], given, place)
    return classes[type(given)](given, plan, before, place)


def step_class_named(name: str) -> type[Step[Any]] | None:
    """By the name that a record has."""
    for model, step in step_classes().items():
        own = inspect.getattr_static(step, "name")
        if name == (own if isinstance(own, str) else type_of(model)):
            return step
    return None


def step_classes() -> dict[type[Table], type[Step[Any]]]:
    _import_this_folder()
    return _CLASSES


@cache
def _import_this_folder() -> None:
    for module in pkgutil.iter_modules([str(Path(__file__).parent)]):
        import_module(f"{__package__}.{module.name}")
