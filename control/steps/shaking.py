"""Undrained loading by a ground motion."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from pathlib import PurePath

from soilrig.analysis.results import LARGE_PEAK
from soilrig.config import steps
from soilrig.config.errors import InputError
from soilrig.config.events import LoadingEndReason, LoadingStart
from soilrig.config.messages import say
from soilrig.control.loop import Loop
from soilrig.control.motion import Course
from soilrig.control.problem import Problem
from soilrig.control.steps.base import Demand
from soilrig.control.steps.cycler import Cycler, StageLimits
from soilrig.control.steps.undrained import Extent, UndrainedLoading, strain_demands
from soilrig.control.waves import Irregular


class Shaking(UndrainedLoading[steps.GroundMotion]):
    @cached_property
    def _course(self) -> Course | InputError:
        """A run that has been shaken needs the file no more, and must resume without it."""
        try:
            model = self.model
            return Course.read(
                model.motion, model.time_stretch, model.motion_column, model.motion_step_s
            )
        except InputError as error:
            return error

    def extent(self) -> Extent:
        model, course, name = self.model, self._course, PurePath(self.model.motion).name
        text = say("step.by_motion", name=name, stretch=model.time_stretch, csr=model.csr)
        if isinstance(course, InputError):
            return Extent(text, 0.0, 0.0)
        return Extent(text, course.duration_s, course.frequency_Hz)

    def demands(self) -> Iterator[Demand | Problem]:
        yield from self.shared_demands(self.model.csr)
        yield from strain_demands(self.model)
        if isinstance(self._course, InputError):
            yield Problem("loading.motion", str(self._course))
        else:
            yield Demand("loading.motion", course=self._course)

    def cycler(self, loop: Loop) -> "_Shaker":
        model, course = self.model, self._course
        if isinstance(course, InputError):
            raise course
        wave = Irregular(course, self.stress_kPa(model.csr) / loop.factors().stress_kPa)
        limits = StageLimits(model.stop_da_pct, model.stop_strain_pct, ends_at_failure=False)
        return _Shaker(loop, "load", wave, limits)


class _Shaker(Cycler[Irregular]):
    def _facts(self) -> LoadingStart:
        """With enough of the motion that the record needs its file no more."""
        course = self._wave.course
        motion, halves = course.motion, course.halves
        return replace(
            self._facts_of("sine", (len(halves) + 1) // 2, one_way=False),
            first_sign=1 if halves[0].peak > 0 else -1,
            motion={
                "name": course.name,
                "checksum": motion.checksum,
                "points": len(motion.acceleration),
                "step_s": motion.step_s,
                "peak": motion.peak,
                "unit": motion.unit,
                "time_stretch": course.stretch,
                "half_cycle_peaks": [round(half.peak, 5) for half in halves],
            },
        )

    async def _load(self, origin_s: float) -> LoadingEndReason:
        """A motion is one event, so it does not pause."""
        start_s = origin_s
        for index, half in enumerate(self._wave.course.halves, 1):
            end_s = origin_s + half.end_s
            ending = await self._half_cycle(index, 1 if half.peak > 0 else -1, start_s, end_s)
            if ending := ending or self._limit_reached(index):
                return ending
            if half.peak > LARGE_PEAK:
                self._require_movement(abs(self._loads[-1]), half.peak * self._wave.amplitude)
            if self._loop.operator.end_stage:
                return "operator"
            start_s = end_s
        return "completed"
