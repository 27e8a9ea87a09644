"""A user's procedure runs on a thread of its own, and hands each step to the loop.

Whatever its code does meanwhile, the loop goes on holding and guarding the specimen.
"""

import asyncio
import contextvars
import inspect
import linecache
import threading
import traceback
from collections.abc import Iterator, Mapping
from concurrent.futures import Future
from contextlib import suppress
from functools import partial
from queue import Empty, SimpleQueue
from typing import Any, NamedTuple

from soilrig.analysis.unit_mistakes import unit_mistakes
from soilrig.config.errors import InputError
from soilrig.config.events import ProcedureSource
from soilrig.config.messages import say
from soilrig.control.bench import Bench, Procedure
from soilrig.control.bench.live import LiveBench
from soilrig.control.preflight import require_none, step_problems
from soilrig.control.problem import Problem
from soilrig.control.steps.base import Step, StepLike, StepResult, step_for
from soilrig.control.stops import Stop
from soilrig.daq.conditioning import MOST_STAGES
from soilrig.drivers.device import Device

_QUICK_S = 1.0  # after a step, for which the loop keeps its loading tick
_POLL_S = 0.05


def source_of(procedure: Procedure) -> ProcedureSource:
    """Raises InputError unless it is an async function that takes the bench."""
    function: Any = procedure
    while isinstance(function := inspect.unwrap(function), partial):
        function = function.func
    function = function if inspect.isroutine(function) else type(function).__call__
    name = getattr(function, "__qualname__", repr(procedure))
    try:
        inspect.signature(procedure).bind(None)
        usable = inspect.iscoroutinefunction(function)
    except (TypeError, ValueError):
        usable = False
    if not usable:
        raise InputError(say("procedure.form", given=repr(procedure)))
    linecache.checkcache(file := function.__code__.co_filename)
    return ProcedureSource(name, "".join(linecache.getlines(file, function.__globals__)) or None)


class _Request(NamedTuple):
    step: Step[Any]
    outcome: "Future[StepResult]"


class _UsersBench(Bench):
    def __init__(self, live: LiveBench, devices: Mapping[str, Device]) -> None:
        self.plan, self._live, self._devices = live.plan, live, devices
        # Steps, and at last what the procedure raised, or None.
        self.requests: SimpleQueue[_Request | BaseException | None] = SimpleQueue()
        self.test_ended: Future[None] = Future()
        self._turn = asyncio.Lock()

    def read(self) -> dict[str, float]:
        if self.test_ended.done():
            raise asyncio.CancelledError
        return self._live.read()

    async def do(self, step: StepLike, place: str = "") -> StepResult:
        async with self._turn:
            loop, place = self._live.loop, place or f"step {self._live.count + 1}"
            typed = step_for(step, self.plan, loop.setpoints, place)
            if typed.after.stage > MOST_STAGES:
                raise InputError(say("procedure.many_stages", most=MOST_STAGES))
            problems = step_problems(self.plan, loop.rig, [typed], self._devices)
            require_none([*_unit_mistakes(typed)] or problems, "bench.do")
            self.requests.put(request := _Request(typed, Future()))
            done = asyncio.wrap_future(request.outcome)
            try:
                return await asyncio.shield(done)
            finally:  # a step that has been handed over cannot be taken back
                if not self.test_ended.done():
                    await done

    def serve(self, procedure: Procedure) -> None:
        async def main() -> BaseException | None:
            task = asyncio.ensure_future(procedure(self))
            asyncio.wrap_future(self.test_ended).add_done_callback(lambda _: task.cancel())
            await asyncio.wait([task])
            return task.exception()  # whose traceback holds the user's lines alone

        try:
            self.requests.put(asyncio.run(main()))
        except BaseException as error:  # sys.exit too
            self.requests.put(error)


def _unit_mistakes(step: Step[Any]) -> Iterator[Problem]:
    """Those for which a plan that held this step, or these keys of [loading], is refused."""
    tables = {"steps": [step.model], "loading": step.model}
    found = unit_mistakes(step.plan.model_copy(update=tables))
    return (Problem(step.place, mistake.message) for mistake in found if mistake.impossible)


async def run_users(procedure: Procedure, devices: Mapping[str, Device], live: LiveBench) -> None:
    """When the test ends first, the procedure is cancelled, and its `finally` blocks run."""
    bench = _UsersBench(live, devices)
    serve = partial(contextvars.copy_context().run, bench.serve, procedure)
    threading.Thread(target=serve, name="procedure", daemon=True).start()
    try:
        while isinstance(request := await _next(live, bench), _Request):
            request.outcome.set_result(await live.run(request.step))
    finally:
        bench.test_ended.set_result(None)
    if request is not None:
        error = request if isinstance(request, InputError) else repr(request)
        told = "".join(traceback.format_exception(request))
        raise Stop("fault", say("procedure.raised", error=error), "procedure_failed", told)


async def _next(live: LiveBench, bench: _UsersBench) -> _Request | BaseException | None:
    """A simulated rig stands still meanwhile, so that a seed gives one result."""
    loop = live.loop
    slow_from_s = loop.time_s + _QUICK_S
    while True:
        with suppress(Empty):
            return bench.requests.get(not loop.realtime, _POLL_S)
        if loop.realtime or loop.operator.inbox:
            await loop.tick(slow=loop.time_s > slow_from_s)
