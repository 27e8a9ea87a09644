"""Everything that can be refused before anything moves."""

from dataclasses import dataclass

from soilrig.analysis.slips import slips
from soilrig.config.errors import InputError
from soilrig.config.messages import at, joined, say
from soilrig.config.plan import Plan
from soilrig.config.rig import Rig
from soilrig.control.preflight.plan_rules import contradictions, departures, missing_keys
from soilrig.control.preflight.problem import Problem
from soilrig.control.preflight.rig_limits import absent_parts, range_problems
from soilrig.control.preflight.speed_limits import abilities, speed_problems
from soilrig.control.procedures.sequence import Step, steps_of
from soilrig.control.safety.standing_outputs import wiring_warning
from soilrig.drivers.device import Device


@dataclass(frozen=True)
class Preflight:
    steps: list[Step]
    problems: list[Problem]  # each rules the test out
    notes: list[str]
    abilities: tuple[str, ...] = ()  # what the rig's timing allows
    queries: tuple[str, ...] = ()  # unusual figures, which the operator should confirm

    @property
    def duration_s(self) -> float:
        return sum(step.duration_s for step in self.steps)

    def require(self, source: str = "plan") -> None:
        if self.problems:
            raise InputError(joined((at(source, _spelled_out(p)) for p in self.problems), "lines"))


def _spelled_out(problem: Problem) -> str:
    text = at(problem.key, problem.message)
    if problem.departure is None:
        return text
    return say("preflight.declare", text=text, departure=problem.departure)


def preflight(plan: Plan, rig: Rig, devices: dict[str, Device] | None = None) -> Preflight:
    """With `devices`, which need not be open, their timing is judged as well."""
    rig = plan.fitted(rig)
    if missing := list(missing_keys(plan)):
        return Preflight([], missing, [])
    doubted = list(slips(plan))
    if impossible := [Problem(slip.key, slip.message) for slip in doubted if slip.impossible]:
        return Preflight([], impossible, [])  # all else that is wrong may follow from these
    queries = tuple(at(slip.key, slip.message) for slip in doubted)
    of_rig, able = list(absent_parts(plan, rig)), []
    if not of_rig:
        of_rig = [*range_problems(plan, rig), *speed_problems(plan, rig, devices or {})]
        able = list(abilities(plan, rig, devices or {}))
    problems: list[Problem] = []
    notes: list[str] = []
    for problem in (*contradictions(plan), *departures(plan), *of_rig):
        if problem.advisory:
            notes.append(at(problem.key, problem.message))
        elif problem.departure not in plan.departures:
            problems.append(problem)
    notes += [
        say("preflight.declared", name=name, why=why) for name, why in plan.departures.items()
    ]
    if warning := wiring_warning(rig):
        notes.append(warning)
    drives = {axis: rig.actuators.get(axis) for axis in plan.apparatus.axes}
    if unmeasured := [
        a for a, d in drives.items() if d and d.kind != "force" and not rig.response(a)
    ]:
        notes.append(say("preflight.unqualified", axes=unmeasured))
    return Preflight(steps_of(plan), problems, notes, tuple(able), queries)
