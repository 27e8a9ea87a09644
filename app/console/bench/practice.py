"""A rig to practise on. The emulator serves an untouched copy of its example as the truth."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from soilrig.commissioning.idle_rig import update_rig
from soilrig.config.errors import InputError
from soilrig.config.files import load_rig
from soilrig.config.messages import say
from soilrig.config.plan import Plan, Saturation
from soilrig.console.bench import workers
from soilrig.console.bench.task import Task
from soilrig.console.mounting import mounting_plan

_STARTING_S = 90.0


def truth_of(rig_file: str | Path) -> Path:
    return Path(rig_file).parent / "practice" / Path(rig_file).name


def is_practice(rig_file: str | Path) -> bool:
    return truth_of(rig_file).is_file() and load_rig(rig_file).emulated


class Practice:
    """Its methods block, and do nothing for any other rig."""

    def __init__(self) -> None:
        self._task: Task | None = None
        self._dummy = False
        self._rate_Hz = 0.0

    def mount(self, rig_file: str, plan: Plan, *, in_use: bool, soil: str | None = None) -> None:
        """A fresh specimen."""
        if is_practice(rig_file):
            if in_use:
                raise InputError(say("bench.test_running"))
            self._serve(rig_file, plan, soil, dummy=False)

    def attach(self, rig_file: str, plan: Plan) -> None:
        """The specimen that is there, or a fresh one if there is none."""
        if self._dummy or not self._serves(rig_file):
            self.mount(rig_file, plan, in_use=False)

    def mount_dummy(self, rig_file: str) -> None:
        if is_practice(rig_file) and not (self._dummy and self._serves(rig_file)):
            plan = mounting_plan(load_rig(truth_of(rig_file)), "")
            plan = plan.model_copy(update={"saturation": Saturation(skip=True)})
            self._serve(rig_file, plan, "elastic", dummy=True)

    def apply(self, rig_file: str, references: Mapping[str, float]) -> bool:
        """Put these on their sensors, and take any others off. Returns whether it could."""
        if self._task and self._serves(rig_file):
            self._task.tell(dict(references))
        return self._serves(rig_file)

    def attend(self, rig_name: str, prompt: Mapping[str, Any]) -> None:
        """Do what a prompt asks of a person's hands."""
        if self._task and self._task.running and load_rig(self._task.rig).name == rig_name:
            if prompt["code"].endswith("_valve"):
                self._task.tell(prompt["code"].removesuffix("_valve"))
            for name, kPa in prompt.get("pressures_kPa", {}).items():
                self._task.tell(f"{name.removesuffix('_pressure')} {kPa:.1f}")

    def end(self) -> None:
        if self._task:
            self._task.end()

    def _serves(self, rig_file: str) -> bool:
        running = self._task and self._task.running and self._task.rig == rig_file
        return bool(running) and load_rig(rig_file).timing.sample_rate_Hz == self._rate_Hz

    def _serve(self, rig_file: str, plan: Plan, soil: str | None, *, dummy: bool) -> None:
        self.end()
        rig = load_rig(rig_file)
        self._rate_Hz = rig.timing.sample_rate_Hz  # a board takes any, but an emulator only one
        update_rig(truth_of(rig_file), {"timing": {"sample_rate_Hz": self._rate_Hz}})
        task = self._task = Task(rig_file, workers.emulate, truth_of(rig_file), plan, soil)
        self._dummy = dummy
        if (addresses := task.first("result", _STARTING_S)) is None:
            raise InputError(task.news.get("error") or say("bench.died"))
        update_rig(rig_file, {f"devices.{n}": a for n, a in addresses.items() if n in rig.devices})
