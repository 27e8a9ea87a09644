"""The general step: each freedom holds or ramps a stress or a strain."""

import math
from abc import abstractmethod
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import TypeVar

from soilrig.config import steps
from soilrig.config.events import LoadingEndReason, PathEnd, PathStart
from soilrig.config.messages import say
from soilrig.config.state_names import OF_TORSION
from soilrig.control.loop import Loop
from soilrig.control.paths import freedoms as fr
from soilrig.control.paths.journey import Journey
from soilrig.control.paths.line import Line
from soilrig.control.paths.steering import LEAST_LATERAL_KPA, pore_offset_kPa
from soilrig.control.problem import Problem
from soilrig.control.setpoints import Position, Setpoints
from soilrig.control.steps import actions, resting
from soilrig.control.steps.base import Demand, Step, StepResult, strength_advice
from soilrig.control.steps.probing import PROBE_HZ, meet_specimen
from soilrig.control.stops import Limit, Stop
from soilrig.control.until import Until

M = TypeVar("M", bound=steps.Timed)
_POINTS = 37  # of a line, that are checked. It is a curve in stress when the direction turns
_LEAST_TANGENT = 0.1
_MEETING_S = 5.0
_UNLOADING_KPA_PER_S, _UNLOADING_S = 50.0, 2.0


class AlongPath(Step[M]):
    """A step that is a case of the path."""

    takes_parked = True

    @property
    @abstractmethod
    def path(self) -> steps.StressPath: ...

    @cached_property
    def _names(self) -> list[str]:
        named = self.path.named
        return named + fr.implied(named)

    @cached_property
    def _freedoms(self) -> fr.Freedoms:
        return fr.assigned(self._names) or fr.Freedoms()

    @cached_property
    def _planned(self) -> Line:
        """From where the steps before it should end. It stands still if it cannot be followed."""
        path = self.path if fr.assigned(self._names) else steps.StressPath(duration_s=1.0)
        return Line.of(path, self._freedoms, _state(self.before))

    @property
    def duration_s(self) -> float:
        return self._planned.duration_s

    @property
    def after(self) -> Setpoints:
        strains = {n: value for n, value in self._planned.goal.items() if n.endswith("_pct")}
        return self._held_at(1.0)._replace(strains_pct={**self.before.strains_pct, **strains})

    def _held_at(self, share: float) -> Setpoints:
        before = self.before
        if self._loses_direction():
            return before
        wanted, pore_kPa = self._planned.at(share), before.back_kPa + before.pore_offset_kPa
        q, lateral_kPa, tau = fr.stresses_for(self._freedoms, wanted, _stresses(before), pore_kPa)
        lines_kPa = before.lines_at(pore_kPa + lateral_kPa, before.back_kPa)
        return before._replace(pressures_kPa=lines_kPa, deviator_kPa=q, shear_kPa=tau)

    def _loses_direction(self) -> bool:
        """Whether the stress that holds α would have to be endless, somewhere on the way."""
        freedoms = self._freedoms
        if fr.DIRECTION not in freedoms or freedoms.axial == fr.DIFFERENCE:
            return False
        lost_deg = 0 if freedoms.axial == fr.DIRECTION else 45
        ways = (self._planned.at(n / 180)[fr.DIRECTION] - lost_deg for n in range(181))
        return any(abs(math.sin(math.radians(2 * deg))) < _LEAST_TANGENT for deg in ways)

    def demands(self) -> Iterator[Demand | Problem]:
        if messages := [*self._contradictions()]:
            yield from (Problem("", message) for message in messages)
            return
        line, freedoms, before = self._planned, self._freedoms, self.before
        curved = fr.DIRECTION in line.moving
        held = [self._held_at(n / _POINTS) for n in range(1, _POINTS + 1) if curved or n == _POINTS]
        if (least_kPa := min(each.lateral_kPa for each in held)) < LEAST_LATERAL_KPA:
            yield Problem("", say("path.no_confinement", lateral_kPa=least_kPa))
        yield from (Demand(stresses=each) for each in held)
        yield from strength_advice(held[-1])
        yield Demand(regulated=freedoms.lateral in line.moving or fr.follows(freedoms.lateral))
        if self.plan.torsional:
            yield Demand(peaks_kPa=tuple(each.shear_kPa for each in held))
        for axis, (_, strain) in fr.OF_AXIS.items():
            if strain in line.moving:
                pct_per_s = abs(line.goal[strain] - line.start[strain]) / line.duration_s
                furthest_pct = abs(line.goal[strain])
                yield Demand(self.key, axis=axis, furthest_pct=furthest_pct, pct_per_s=pct_per_s)
        if {fr.RADIAL, fr.VOLUMETRIC} & set(freedoms):
            goal = line.goal
            by_parts_pct = 2 * goal.get(fr.RADIAL, 0.0) + goal.get(fr.AXIAL_STRAIN, 0.0)
            yield Demand(channel="volume_change", volume_pct=goal.get(fr.VOLUMETRIC, by_parts_pct))
        pulled = any(each.deviator_kPa < min(0.0, before.deviator_kPa) for each in held)
        if pulled or line.goal.get(fr.AXIAL_STRAIN, 0) < min(0, line.start.get(fr.AXIAL_STRAIN, 0)):
            yield Problem(self.key, say("path.pulls"), advisory=True)

    @property
    def key(self) -> str:
        """Of the plan, where a standard method's path comes from."""
        return ""

    def _contradictions(self) -> Iterator[str]:
        names, saturated = self._names, self.plan.specimen.state == "saturated"
        twisting = [name for name in self.path.named if name in OF_TORSION]
        if twisting and not self.plan.torsional:
            yield say("path.no_torsion", names=twisting)
        elif fr.assigned(names) is None:
            yield say("path.over_determined", names=_fewest_that_clash(names))
        elif self._loses_direction():
            yield say("path.no_direction")
        elif self._planned.goal.get(fr.DIFFERENCE, 0.0) < 0:
            yield say("path.negative_difference")
        if saturated and not self.before.drained and (of_water := self._of_drainage):
            yield say("path.valve_closed", names=of_water)

    @property
    def _of_drainage(self) -> list[str]:
        return [name for name in self._names if name in fr.OF_DRAINAGE]

    async def follow(self, loop: Loop, phase: str, path: steps.StressPath) -> LoadingEndReason:
        """It stays where it ends, with any strain that it drove still held."""
        freedoms, saturated = self._freedoms, self.plan.specimen.state == "saturated"
        if self._of_drainage and saturated:
            await actions.set_valve(loop, True)
        loop.note_parked_stresses()
        if freedoms.lateral in fr.SHARE_OF_Q and saturated and not loop.setpoints.pore_offset_kPa:
            await _meet_pore_transducer(loop)
        loop.set(phase=phase)
        state = _state(loop.setpoints) | _strains(loop)
        line = Line.of(path, freedoms, state)
        if (cut := loop.learned.unfinished_path) and cut.start.keys() == line.start.keys():
            line = Line(cut.start, cut.goal, cut.duration_s).rest_from(state)
        loop.learned.unfinished_path = None
        loop.progress.step_ends_s = loop.time_s + line.duration_s
        loop.log(PathStart(line.start, line.goal, line.duration_s, loop.valve_open is not False))
        journey = Journey(loop, freedoms, line)
        ending: LoadingEndReason = "stopped"
        try:
            ending = await journey.go(_until(loop, path.until, line))
        except Limit as limit:
            ending = limit.ending
            raise
        finally:
            loop.log(PathEnd(ending, journey.share))
            journey.halt(ending)
        if not journey.steady:
            await actions.confirm_stresses(loop)
        return ending

    async def wind_down(self, loop: Loop) -> None:
        loop.note_parked_stresses()
        held, start_kPa = loop.setpoints, self.before.deviator_kPa
        deviator_kPa = fr.eased_kPa(held.deviator_kPa, start_kPa)
        largest_kPa = max(abs(held.deviator_kPa - deviator_kPa), abs(held.shear_kPa))
        duration_s = max(_UNLOADING_S, largest_kPa / _UNLOADING_KPA_PER_S)
        loop.set(deviator_kPa=deviator_kPa, shear_kPa=0.0)
        if self._keeps_height and isinstance(held.axial, Position):
            loop.set(axial=held.axial._replace(parked=False))
        await resting.come_to_rest(loop, duration_s)

    @property
    def _keeps_height(self) -> bool:
        """As a liquefaction test may have left it."""
        return isinstance(self.before.axial, Position) and not self.before.axial.parked


class Following(AlongPath[steps.StressPath]):
    leaves_stresses = True

    @property
    def path(self) -> steps.StressPath:
        return self.model

    async def run(self, loop: Loop) -> StepResult:
        if self._freedoms.torsion != fr.TAU or fr.TAU in self._planned.moving:
            await meet_specimen(loop, PROBE_HZ)
        try:
            return StepResult(await self.follow(loop, "path", self.model))
        except Limit as limit:
            if not self.model.until:
                raise
            # A plan that gave an `until` expects to go on from wherever the path ends.
            tell = loop.alarm if limit.ending == "failure" else loop.fall_short
            tell(limit.alarm, limit.detail)
            return StepResult(limit.ending)

    def ends_test(self, outcome: StepResult) -> Stop | None:
        if outcome.ending == "failure" and outcome.detail:
            return Stop("strain_limit", say("path.failed"))
        return super().ends_test(outcome)


async def _meet_pore_transducer(loop: Loop) -> None:
    """Start on the line as the samples will show it."""
    await loop.tick(slow=True)
    held, offset_kPa = loop.setpoints, pore_offset_kPa(loop)
    lines_kPa = held.lines_at(held.cell_kPa + offset_kPa, held.back_kPa)
    loop.set(pressures_kPa=lines_kPa, pore_offset_kPa=offset_kPa)
    await actions.hold(loop, _MEETING_S * bool(offset_kPa))


def _stresses(held: Setpoints) -> fr.PathStresses:
    return fr.PathStresses(
        held.deviator_kPa, held.lateral_kPa - held.pore_offset_kPa, held.shear_kPa
    )


def _state(held: Setpoints) -> dict[str, float]:
    return _stresses(held).named(held.back_kPa + held.pore_offset_kPa) | dict(held.strains_pct)


def _strains(loop: Loop) -> dict[str, float]:
    """One that is still held is taken as it was asked, so that errors do not add up."""
    strains = {name: value for name, value in loop.state().items() if name.endswith("strain_pct")}
    for name, axis in loop.axes.items():
        if axis.position_target is not None:
            per_pct = 1 / loop.factors().strain_pct if name == "torsion" else loop.meter.mm_per_pct
            strains[fr.OF_AXIS[name][1]] += (axis.position_target - axis.position) / per_pct
    return strains


def _until(loop: Loop, limits: Mapping[str, float], line: Line) -> Until:
    """A peak is of the stress whose strain is driven."""
    for stress, strain in fr.OF_AXIS.values():
        if strain in line.moving:
            way = 1 if line.goal[strain] > line.start[strain] else -1
            return Until(loop, limits, (stress, strain, way))
    return Until(loop, limits)


def _fewest_that_clash(names: list[str]) -> list[str]:
    for name in names:
        if fr.assigned(others := [other for other in names if other != name]) is None:
            return _fewest_that_clash(others)
    return names
