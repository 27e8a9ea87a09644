"""Run plans on the simulated rig, in this process."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from soilrig.analysis.reduction import reduce
from soilrig.config.files import BUNDLED, load_plan, read_toml, rig_path, validate
from soilrig.config.plan import Plan
from soilrig.config.rig import Rig
from soilrig.devices import build_devices
from soilrig.running.folders import load_run
from soilrig.session import Ending, Session
from soilrig.simulators.plant import Plant

BRIEFLY_PREPARED = {
    "saturation": {"step_kPa": 100, "wait_s": 20, "b_ramp_s": 20},
    "consolidation": {"skip": False, "min_duration_s": 0},
    "departures": {"consolidation_time": "To be brief"},
}
_EXAMPLES = sorted(BUNDLED.glob("plans/*.toml"))
RUNNABLE = [path.stem for path in _EXAMPLES if load_plan(path).apparatus.runs]


def merged(data, changes):
    """`data` with nested `changes`; None removes a key."""
    out = dict(data)
    for key, value in changes.items():
        if value is None:
            out.pop(key, None)
        elif isinstance(value, dict):
            out[key] = merged(out.get(key) or {}, value)
        else:
            out[key] = value
    return out


def make_plan(name="staged", **changes):
    """A bundled plan by name, or a plan file, with changes by table."""
    path = name if isinstance(name, Path) else BUNDLED / "plans" / f"{name}.toml"
    return validate(Plan, merged(read_toml(path), changes), "plan")


def short_plan(name="staged", **changes):
    """Already consolidated, at 1 Hz, and with two stages if it is staged."""
    loading = {"frequency_Hz": 1.0}
    if name == "staged":
        loading |= {"last_strain_pct": 0.0016, "rest_s": 1}
    return make_plan(name, **merged({"consolidation": {"skip": True}, "loading": loading}, changes))


def programme(*steps, like="staged"):
    """Custom steps, on the consolidated specimen of a bundled plan."""
    known = short_plan(like).model_dump(include={"specimen", "consolidation"}, exclude_unset=True)
    return Plan(method="custom", steps=steps, **known)


def cycles(count, frequency_Hz=1):
    return {"type": "cycles", "count": count, "stress_kPa": 8, "frequency_Hz": frequency_Hz}


def holding(duration_s, stress_kPa=0):
    return {"type": "hold", "duration_s": duration_s, "stress_kPa": stress_kPa}


def make_rig(**changes):
    return validate(Rig, merged(read_toml(rig_path("sim")), changes), "rig")


# For a test that only waits through saturation and consolidation: a fifth of the ticks.
LONG_HOLDS = {"timing": {"hold_tick_s": 0.5}}


@dataclass
class Run:
    folder: Path
    ending: Ending
    plant: Plant

    @cached_property
    def recording(self):
        return load_run(self.folder)

    @cached_property
    def results(self):
        return reduce(self.recording)

    def events(self, kind):
        return [event.data for event in self.recording.events_of(kind)]

    @property
    def alarms(self):
        return [alarm["code"] for alarm in self.events("alarm")]


def simulate(folder, plan, rig=None, *, soil=None, seed=0, each_tick=None, truly=None, **session):
    """`each_tick(loop, plant)` may break the rig or deliver commands at any moment.

    `truly` is the rig as it is, where its file is wrong.
    """
    rig = rig or make_rig()
    plant = Plant(truly or rig, plan, seed, soil)
    session["watchers"] = [lambda loop: each_tick(loop, plant)] if each_tick else []
    running = Session(plan, rig, build_devices(truly or rig, plan, plant=plant), folder, **session)
    ending = running.run()
    return Run(running.folder, ending, plant)


def failed(run):
    return [(c.id, c.measured) for c in run.results.checks if c.status == "fail"]


def once(when, action):
    """An `each_tick` that calls `action(loop, plant)` the first time `when(loop)` holds."""
    done = []

    def each_tick(loop, plant):
        if not done and when(loop):
            done.append(True)
            action(loop, plant)

    return each_tick


def in_cycle(cycle, stage=1):
    return lambda loop: (loop.phase, loop.stage, loop.progress.cycle) == ("loading", stage, cycle)
