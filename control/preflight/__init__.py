"""Everything that can be refused before anything moves."""

import datetime
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from soilrig.analysis.unit_mistakes import unit_mistakes
from soilrig.config.errors import InputError
from soilrig.config.messages import at, joined, say
from soilrig.config.plan import Plan
from soilrig.config.rig import Rig
from soilrig.config.rig.evidence import lapses
from soilrig.control.preflight.force_limits import force_problems
from soilrig.control.preflight.plan_rules import contradictions, departures, missing_keys
from soilrig.control.preflight.rig_limits import absent_parts, advice, range_problems
from soilrig.control.preflight.speed_limits import abilities, speed_problems, stroke_advice
from soilrig.control.problem import Problem
from soilrig.control.procedures.sequence import steps_of
from soilrig.control.safety.standing_outputs import wiring_warning
from soilrig.control.steps.base import Step, demands_of
from soilrig.drivers.device import Device


@dataclass(frozen=True)
class Preflight:
    steps: Sequence[Step[Any]] = ()
    problems: list[Problem] = field(default_factory=list)  # each rules the test out
    notes: Sequence[str] = ()
    abilities: tuple[str, ...] = ()  # what the rig's timing allows
    queries: tuple[str, ...] = ()  # unusual figures, which the operator should confirm
    lapses: tuple[str, ...] = ()  # of the rig's proofs and calibrations

    @property
    def warnings(self) -> tuple[str, ...]:
        return (*self.queries, *self.lapses)

    @property
    def duration_s(self) -> float:
        return sum(step.duration_s for step in self.steps)

    def require(self, source: str = "plan") -> None:
        require_none(self.problems, source)


def require_none(problems: Iterable[Problem], source: str) -> None:
    if lines := [at(source, _spelled_out(p)) for p in problems if not p.advisory]:
        raise InputError(joined(lines, "lines"))


def _spelled_out(problem: Problem) -> str:
    text = at(problem.key, problem.message)
    if problem.departure is None:
        return text
    return say("preflight.declare", text=text, departure=problem.departure)


def step_problems(
    plan: Plan, rig: Rig, steps: Sequence[Step[Any]], devices: Mapping[str, Device]
) -> Iterator[Problem]:
    """On a rig that has the apparatus's parts. What several steps share is said once."""
    said: set[tuple[str, str]] = set()
    for step in steps:
        found: list[Problem] = []
        for demand in step.placed_demands():
            if isinstance(demand, Problem):
                found.append(demand)
            else:
                found += range_problems(plan, rig, demand)
                found += force_problems(plan, rig, demand)
                found += speed_problems(plan, rig, devices, demand)
        kinds = {p: (p.key, getattr(p.message, "code", p.message)) for p in found}
        yield from (p for p in kinds if kinds[p] not in said and not p.is_declared(plan))
        said.update(kinds.values())


def preflight(
    plan: Plan,
    rig: Rig,
    devices: Mapping[str, Device] | None = None,
    *,
    has_procedure: bool = False,
) -> Preflight:
    """With `devices`, which need not be open, their timing is judged as well."""
    rig, devices = plan.fitted(rig), devices or {}
    if missing := list(missing_keys(plan, has_procedure)):
        return Preflight(problems=missing)
    doubted = list(unit_mistakes(plan))
    # All else that is wrong may follow from these.
    if impossible := [
        Problem(mistake.key, mistake.message) for mistake in doubted if mistake.impossible
    ]:
        return Preflight(problems=impossible)
    queries = tuple(at(mistake.key, mistake.message) for mistake in doubted)
    steps, of_rig, able = steps_of(plan), list(absent_parts(plan, rig)), []
    if not of_rig:
        demands = demands_of(steps)
        of_rig = [*step_problems(plan, rig, steps, devices), *advice(plan, rig)]
        of_rig += stroke_advice(plan, rig, demands)
        able = list(abilities(plan, rig, devices, demands))
    problems: list[Problem] = []
    notes: list[str] = []
    for problem in dict.fromkeys((*contradictions(plan), *departures(plan), *of_rig)):
        if problem.advisory:
            notes.append(at(problem.key, problem.message))
        elif not problem.is_declared(plan):
            problems.append(problem)
    notes += [
        say("preflight.declared", name=name, why=why) for name, why in plan.departures.items()
    ]
    if warning := wiring_warning(rig):
        notes.append(warning)
    drives = {axis: rig.actuators.get(axis) for axis in plan.apparatus.axes}
    if unmeasured := [a for a, d in drives.items() if d and not rig.response(a)]:
        notes.append(say("preflight.unqualified", axes=unmeasured))
    lapsed = tuple(lapses(rig, datetime.date.today()))
    return Preflight(steps, problems, notes, tuple(able), queries, lapsed)
