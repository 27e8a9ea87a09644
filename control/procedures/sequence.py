"""A whole test: the specimen's preparation, and then its method's procedure."""

from collections.abc import Awaitable, Callable, Iterator, Sequence
from typing import Any, Protocol

from soilrig.config import steps
from soilrig.config.events import Event, Zeroed, facts_of
from soilrig.config.methods.programmes import ProgrammeName
from soilrig.config.plan import Plan
from soilrig.control.bench import Bench, Walk
from soilrig.control.bench.live import LiveBench
from soilrig.control.estimates import EstimateLog
from soilrig.control.loop import Loop
from soilrig.control.problem import Problem
from soilrig.control.procedures import custom, liquefaction, monotonic, recovery, staged
from soilrig.control.setpoints import Load
from soilrig.control.steps.actions import hold
from soilrig.control.steps.base import Step
from soilrig.control.steps.direction_proof import prove_directions
from soilrig.control.steps.stiffness_probe import feel_axial_stiffness
from soilrig.control.stops import Ending

Sequel = Callable[[LiveBench], Awaitable[None]]


class ProgrammeCode(Protocol):
    """A module of this folder."""

    async def procedure(self, bench: Bench) -> Ending | None: ...

    def needed_keys(self, plan: Plan) -> list[str]:
        """Of [loading]."""

    def contradictions(self, plan: Plan) -> Iterator[Problem]: ...


PROGRAMMES: dict[ProgrammeName, ProgrammeCode] = {
    "staged": staged,
    "liquefaction": liquefaction,
    "monotonic": monotonic,
    "custom": custom,
}


def saturates(plan: Plan) -> bool:
    skipped = plan.saturation.skip or plan.consolidation.skip or plan.unconsolidated
    return plan.specimen.state == "saturated" and not skipped


async def prepare(bench: Bench) -> None:
    if saturates(bench.plan):
        await bench.do(steps.Saturate())
    if bench.plan.unconsolidated:
        await bench.do(steps.Confine())
    else:
        await bench.do(steps.TakeOver() if bench.plan.consolidation.skip else steps.Consolidate())


def steps_of(plan: Plan) -> list[Step[Any]]:
    """The plan must lack no key."""
    return Walk(plan, prepare, PROGRAMMES[plan.programme.name].procedure).steps


async def run_plan(
    loop: Loop, past: Sequence[Event] = (), then: Sequel | None = None
) -> Ending | None:
    """`past` holds the events of a run that is being resumed. `then` follows the plan's steps."""
    planned = steps_of(loop.plan)
    loop.watchers.append(EstimateLog(loop))
    bench = LiveBench(loop, planned, recovery.done_steps(past))
    if past:
        await recovery.recover(loop, past, len(planned), has_procedure=then is not None)
    else:
        loop.set(torsion=Load(0.0))
    await hold(loop, 1.0, slow=False)  # the drives' offsets are learned before the tick slows
    if not past:
        await prove_directions(loop)
    await feel_axial_stiffness(loop)
    await prepare(bench)
    zero = next(iter(facts_of(past, Zeroed)), Zeroed(loop.whole_readings))
    loop.count_from(zero.readings)
    loop.log(zero)
    ending = await PROGRAMMES[loop.plan.programme.name].procedure(bench)
    if then:
        bench.skip_to_new_steps()
        await then(bench)
    return ending
