"""Steps, the dry walk, and a user's own procedure."""

import asyncio
import json
import threading
from typing import Literal

import pytest

from soilrig.config.errors import InputError
from soilrig.config.model import Positive, Table
from soilrig.config.simulator import DriveFault
from soilrig.control.preflight import preflight
from soilrig.control.procedures import liquefaction, staged
from soilrig.control.steps import base
from soilrig.control.steps.actions import hold
from soilrig.daq.live import Command
from soilrig.running.folders import load_run
from soilrig.running.resume import resumed_session
from support.runs import cycles, holding, in_cycle, make_rig, once, programme, short_plan, simulate

TRIAXIAL = "triaxial-liquefaction"


def own(folder, procedure, like="staged", steps=(), **options):
    return simulate(folder, programme(*steps, like=like), users_procedure=procedure, **options)


def ramp(**stresses):
    return {"type": "ramp", "duration_s": 5, **stresses}


@pytest.mark.parametrize(
    ("method", "plan"),
    [
        (staged, short_plan(loading={"cycles": 2}, departures={"cycles": "short"})),
        (liquefaction, short_plan(TRIAXIAL, loading={"max_cycles": 2})),
    ],
    ids=["staged", "liquefaction"],
)
def test_a_standard_method_needs_no_more_than_a_user_has(tmp_path, method, plan):
    """Its own code runs as a user's, with each step passed as plain JSON."""

    async def procedure(bench):
        class Public:
            async def do(self, step):
                plain = step if isinstance(step, dict) else step.model_dump()
                return await bench.do(json.loads(json.dumps(plain)))

        Public.plan = plan
        await method.procedure(Public())

    ours = simulate(tmp_path / "ours", plan)
    theirs = own(tmp_path / "theirs", procedure, TRIAXIAL if method is liquefaction else "staged")
    walked = [step.description for step in preflight(plan, make_rig()).steps]
    for run in (ours, theirs):
        assert [step["description"] for step in run.events("step")] == walked
    # Not exactly: a custom test's strain follows the height, and a standard one's does not.
    for key in ("strain_pct", "stress_kPa"):
        standard, users = (
            [end[key] for end in run.events("loading_end")] for run in (ours, theirs)
        )
        assert standard and users == pytest.approx(standard, rel=0.01)


@pytest.mark.parametrize(
    ("steps", "refused"),
    [
        ([ramp(deviator_stress_kPa=700), cycles(1) | {"stress_kPa": 400}], "steps.2"),
        ([ramp(deviator_stress_kPa=700), holding(1, 400)], "steps.2"),
        ([ramp(deviator_stress_kPa=700), holding(1, -400)], None),
        ([ramp(deviator_stress_kPa=-700), cycles(1) | {"stress_kPa": 400, "one_way": True}], None),
        ([ramp(deviator_stress_kPa=700), ramp(lateral_stress_kPa=300), holding(1, 400)], "steps.3"),
        (  # only the second time round
            [
                cycles(1) | {"stress_kPa": 400},
                ramp(deviator_stress_kPa=700),
                {"type": "repeat", "from_step": 1, "times": 2},
            ],
            "steps.1",
        ),
        ([ramp(back_pressure_kPa=600), ramp(lateral_stress_kPa=500)], "steps.2"),
    ],
)
def test_a_step_is_checked_on_top_of_what_is_held(steps, refused):
    """On 50 mm, the rig's 1900 N is 968 kPa."""
    problems = preflight(programme(*steps, like=TRIAXIAL), make_rig()).problems
    assert {problem.key for problem in problems} == ({refused} if refused else set())


def test_a_session_made_by_hand_is_checked_too(tmp_path):
    with pytest.raises(InputError, match="1700 kPa of cell"):
        simulate(tmp_path / "run", programme(ramp(lateral_stress_kPa=1500)))
    assert not (tmp_path / "run").exists()


def test_what_a_procedure_reads_is_the_specimens_state(tmp_path):
    seen = []

    async def procedure(bench):
        seen.append(bench.read())
        await bench.do(ramp(lateral_stress_kPa=120, deviator_stress_kPa=30))
        seen.append(bench.read())

    run = own(tmp_path, procedure, TRIAXIAL, soil="elastic")
    first, last = seen
    assert first["axial_strain_pct"] == first["pore_pressure_ratio"] == 0
    assert (last["deviator_stress_kPa"], last["mean_stress_kPa"]) == pytest.approx((30, 130), abs=1)
    assert last["axial_strain_pct"] > 0
    (kept,) = run.events("procedure")
    assert "seen.append(bench.read())" in kept["source"] and kept["name"].endswith(".procedure")


def test_a_refused_step_moves_nothing_and_the_procedure_may_go_on(tmp_path):
    refusals = []
    wrong = [cycles(1) | {"stress_kPa": 900}, cycles(1) | {"cont": 1}, {"type": "saturate"}, "rest"]
    wrong.append(ramp(lateral_stress_kPa=0.1))

    async def procedure(bench):
        for step in wrong:
            with pytest.raises(InputError) as refusal:
                await bench.do(step)
            refusals.append(str(refusal.value))
        await bench.do(holding(1))

    run = own(tmp_path, procedure)
    assert [step["name"] for step in run.events("step")] == ["stress_state", "hold"]
    expected = ("beyond the rig's range", "count", "reconsolidate", "reconsolidate", "0.1 MPa")
    assert all(words in text for words, text in zip(expected, refusals, strict=True))


@pytest.mark.parametrize("error", [ZeroDivisionError("mine"), SystemExit("mine")])
def test_a_procedure_that_raises_ends_in_good_order(tmp_path, error):
    async def procedure(bench):
        await bench.do(cycles(1))
        raise error

    run = own(tmp_path, procedure)
    assert (run.ending.reason, run.alarms) == ("fault", ["procedure_failed"])
    assert "raise error" in run.events("alarm")[0]["traceback"] and "mine" in run.ending.detail
    assert run.plant.specimen.shear_kPa == pytest.approx(0, abs=0.3)
    assert run.plant.true("cell_pressure") == pytest.approx(300, abs=2)
    assert len(run.results.stages[0].cycles) == 1


def test_a_stop_winds_the_step_down_and_cancels_the_procedure(tmp_path):
    cleaned_up = threading.Event()

    async def procedure(bench):
        try:
            await bench.do(holding(60, stress_kPa=20))
        finally:
            cleaned_up.set()

    stop = once(
        lambda loop: loop.axis.load > 3, lambda loop, _: loop.operator.deliver(Command("stop"))
    )
    run = own(tmp_path, procedure, each_tick=stop)
    assert run.ending.reason == "operator" and cleaned_up.wait(30)
    assert run.plant.specimen.shear_kPa == pytest.approx(0, abs=0.5)


def test_while_a_procedure_blocks_a_real_rig_is_still_held_and_guarded(tmp_path):
    blocked, released, ticks = threading.Event(), threading.Event(), []

    async def procedure(bench):
        await bench.do(cycles(1))
        blocked.set()
        released.wait()

    def each_tick(loop, plant):
        loop.realtime = True  # its time now passes whether or not the procedure goes on
        if blocked.is_set():
            ticks.append(abs(plant.specimen.shear_kPa))
            if len(ticks) == 400:
                plant.inject(DriveFault(kind="runaway", axis="torsion"))

    run = own(tmp_path, procedure, each_tick=each_tick)
    released.set()
    assert len(ticks) > 400 and max(ticks[:400]) < 0.5
    assert run.ending.reason == "fault"
    assert run.alarms[-1] in ("beyond_envelope", "drive_not_following")


def test_a_blocked_procedure_does_not_keep_a_simulated_run_from_stopping(tmp_path):
    released, loops = threading.Event(), []

    async def procedure(_):
        loops[0].operator.deliver(Command("stop"))
        released.wait()

    run = own(tmp_path, procedure, each_tick=lambda loop, _: loops.append(loop))
    released.set()
    assert run.ending.reason == "operator"


def test_steps_that_are_asked_for_together_are_done_in_turn(tmp_path):
    async def procedure(bench):
        await asyncio.gather(bench.do(ramp(lateral_stress_kPa=110)), bench.do(holding(1)))

    began = own(tmp_path, procedure).events("step")
    assert [step["name"] for step in began[1:]] == ["ramp", "hold"]
    assert began[2]["stresses"]["cell_kPa"] == pytest.approx(310)


def test_a_resumed_run_takes_a_procedure_only_when_it_is_given_again(tmp_path):
    async def first(bench):
        await bench.do(cycles(3))

    async def second(bench):
        await bench.do(cycles(1))

    stop = once(in_cycle(2), lambda loop, _: loop.operator.deliver(Command("stop")))
    own(tmp_path, first, each_tick=stop)
    with pytest.raises(InputError, match="--procedure"):
        resumed_session(tmp_path)
    assert resumed_session(tmp_path, procedure=second).run().reason == "completed"
    recording = load_run(tmp_path)
    assert [event.data["cycles"] for event in recording.events_of("loading_start")] == [3, 1]
    assert [event.data["index"] for event in recording.events_of("step")] == [1, 2, 3]
    assert len({str(event.data) for event in recording.events_of("zero")}) == 1


def test_a_new_step_is_one_model_and_one_class(tmp_path, monkeypatch):
    monkeypatch.setattr(base, "_CLASSES", dict(base.step_classes()))

    class Soak(Table):
        type: Literal["soak"]
        duration_s: Positive

    class Soaking(base.Step[Soak]):
        def demands(self):
            yield base.Demand(channel="volume_change")

        async def run(self, loop):
            loop.set(phase="rest")
            await hold(loop, self.duration_s)

    async def procedure(bench):
        await bench.do({"type": "soak", "duration_s": 7})

    recording = own(tmp_path / "with", procedure).recording
    assert recording.events[-1].time_s - recording.events_of("step")[-1].time_s == pytest.approx(7)
    lacking = own(tmp_path / "without", procedure, rig=make_rig(channels={"volume_change": None}))
    assert "channels.volume_change: missing" in lacking.ending.detail


def test_every_kind_of_loading_serves_in_a_procedure(tmp_path):
    wave = {"frequency_Hz": 1, "max_cycles": 2}
    (motion := tmp_path / "pulse.csv").write_text(
        "".join(f"{row / 10},{[0, 1, 0, -1][row // 5 % 4] * 0.5}\n" for row in range(21))
    )

    async def procedure(bench):
        await bench.do({"type": "constant-strain", "strain_pct": 0.05, **wave})
        assert bench.read()["pore_pressure_ratio"] > 0.02
        await bench.do({"type": "reconsolidate"})
        drained = bench.read()
        assert abs(drained["pore_pressure_ratio"]) < 0.02 and drained["volumetric_strain_pct"] > 0
        await bench.do(
            {
                "type": "motion",
                "motion": str(motion),
                "csr": 0.1,
                "stop_da_pct": 5,
                "time_stretch": 20,
            }
        )

    run = own(tmp_path / "run", procedure)
    assert run.ending.reason == "completed"
    assert [stage.drained for stage in run.results.stages] == [False, False]


def test_a_stage_that_the_record_could_not_number_is_refused(tmp_path):
    async def procedure(bench):
        await bench.do(cycles(1))

    run = own(tmp_path, procedure, each_tick=lambda loop, _: loop.set(stage=2**15 - 1))
    assert "32767 stages" in run.ending.detail and not run.events("loading_start")
