"""Monotonic shear: a path of the loaded axis's strain, after which the load comes off."""

from collections.abc import Iterator

from soilrig.config import steps
from soilrig.config.events import ShearStart
from soilrig.config.messages import say
from soilrig.config.shear_rate import FASTEST_PCT_PER_MIN, TOO_FAST, suggested_rate_pct_per_min
from soilrig.control.loop import Loop
from soilrig.control.paths.freedoms import AXIAL_STRAIN
from soilrig.control.problem import Problem
from soilrig.control.setpoints import Setpoints
from soilrig.control.steps.actions import hold
from soilrig.control.steps.base import Demand, StepResult
from soilrig.control.steps.path import AlongPath
from soilrig.control.steps.probing import PROBE_HZ, meet_specimen
from soilrig.control.stops import Stop

_LITTLE_BACK_KPA = 100.0


class Shearing(AlongPath[steps.Shear]):
    @property
    def key(self) -> str:
        return "after.until_strain_pct" if self.plan.after else "loading.last_strain_pct"

    @property
    def description(self) -> str:
        rate, until_pct = self.model.rate_pct_per_min, self.model.until_strain_pct
        if self.plan.after:
            return say("step.post_shear", rate=rate, until_pct=until_pct)
        if rate is None and not self.plan.unconsolidated:
            return say("step.shear_as_suggested", until_pct=until_pct, rate=self._fastest)
        return say("step.shear", rate=rate or self._fastest, until_pct=until_pct)

    @property
    def path(self) -> steps.StressPath:
        return steps.StressPath(
            by={self.plan.apparatus.strain.column: self.model.until_strain_pct},
            hold=(AXIAL_STRAIN,) if self._keeps_height and self.plan.torsional else (),
            rate_pct_per_min=self.model.rate_pct_per_min or self._fastest,
            until=self.model.until,
        )

    @property
    def after(self) -> Setpoints:
        return self.before._replace(shear_kPa=0.0)

    @property
    def _drainage(self) -> str:
        drainage = "drained" if self.before.drained else "undrained"
        return "unconsolidated" if self.plan.unconsolidated else drainage

    @property
    def _fastest(self) -> float:
        return FASTEST_PCT_PER_MIN[self._drainage]

    def demands(self) -> Iterator[Demand | Problem]:
        yield from super().demands()
        saturated, back_kPa = self.plan.specimen.state == "saturated", self.before.back_kPa
        if saturated and self._drainage == "undrained" and back_kPa < _LITTLE_BACK_KPA:
            message = say("limit.may_dilate", back_kPa=back_kPa)
            yield Problem("consolidation.back_pressure_kPa", message, advisory=True)

    def ends_test(self, outcome: StepResult) -> Stop | None:
        """It unloads wherever it ends, so the next step starts as planned."""
        return None

    async def run(self, loop: Loop) -> StepResult:
        suggested = suggested_rate_pct_per_min(loop.learned.t100_s, self._drainage)
        rate = self.model.rate_pct_per_min or suggested or self._fastest
        if suggested and rate > TOO_FAST * suggested and self.plan.monotonic:
            loop.alarm("fast_shear", say("path.fast_shear", rate=rate, suggested=suggested))
        if not loop.learned.loadings:  # or the law would not know how to unload it
            await meet_specimen(loop, PROBE_HZ)
        await hold(loop, 0.5, slow=False)
        if loop.learned.unfinished_path is None:
            loop.log(ShearStart(loop.axis.load, loop.axis.position, rate, self.before.drained))
        path = self.path.model_copy(update={"rate_pct_per_min": rate})
        ending = await self.follow(loop, "shear", path)
        await self.wind_down(loop)
        return StepResult(ending)
