"""The steps that a `custom` plan lists."""

from collections.abc import Iterator

from soilrig.config.plan import Plan
from soilrig.control.bench import Bench
from soilrig.control.problem import Problem


async def procedure(bench: Bench) -> None:
    for number, step in bench.plan.all_steps:
        await bench.do(step, f"steps.{number}")


def needed_keys(plan: Plan) -> list[str]:
    return []


def contradictions(plan: Plan) -> Iterator[Problem]:
    yield from ()
