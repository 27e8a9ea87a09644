"""One reduction for live results, saved runs and exported files; the command and the API."""

import json
import re
import shutil
from dataclasses import replace
from pathlib import Path

import matplotlib
import numpy as np
import polars as pl
import pytest
import tomlkit
from typer.testing import CliRunner

import soilrig
from soilrig import InputError, Results, analyze
from soilrig.analysis.exports import export
from soilrig.analysis.reduction import reduce
from soilrig.analysis.reduction.live import LiveReducer
from soilrig.cli.main import app
from soilrig.config.files import rig_path
from soilrig.daq.live import Command
from support.loops import STAGED_PLAN, backbone, closed_form, staged_record
from support.runs import in_cycle, make_plan, simulate

DOCS = Path(__file__).resolve().parents[2] / "docs"
STEPS = [
    {"type": "cycles", "count": 3, "stress_kPa": 7.273, "frequency_Hz": 1, "waveform": "sine"},
    {"type": "cycles", "count": 3, "strain_pct": 0.1, "frequency_Hz": 1},
    {"type": "cycles", "count": 3, "stress_kPa": 10, "frequency_Hz": 1, "one_way": True},
    {"type": "shear", "rate_pct_per_min": 60, "until_strain_pct": 0.5},
]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """Saturated, consolidated, then every kind of loading, with a pause in the first stage."""
    paused = []

    def pause(loop, plant):
        if not paused and in_cycle(1)(loop):
            paused.append(loop.time_s)
            loop.operator.deliver(Command("pause", "test", {}))
        elif len(paused) == 1 and loop.time_s > paused[0] + 5:
            paused.append(loop.time_s)
            loop.operator.deliver(Command("continue", "test", {}))

    plan = make_plan(method="custom", loading=None, steps=STEPS, saturation={"wait_s": 30})
    return simulate(
        tmp_path_factory.mktemp("analyze") / "run", plan, soil="masing", each_tick=pause
    )


def invoke(*arguments):
    return CliRunner().invoke(app, ["analyze", *map(str, arguments)])


def numbers(cycle):
    return {key: value for key, value in cycle.items() if isinstance(value, float)}


def test_the_noisy_rig_gives_the_closed_form(run):
    *symmetric, one_way = run.results.stages
    assert [len(stage.cycles) for stage in run.results.stages] == [3, 3, 3]
    for stage in symmetric:
        modulus, damping = closed_form(stage.cycle(3).gamma_sa_pct)
        assert stage.cycle(3).G_eq_MPa == pytest.approx(modulus, rel=0.005)
        assert stage.cycle(3).h_pct == pytest.approx(damping, abs=0.1)
    assert [stage.waveform for stage in symmetric] == ["sine", "triangle"]
    assert symmetric[0].frequency_Hz == pytest.approx(1, rel=0.002)
    last = one_way.cycle(3)
    assert last.tau_d_kPa == pytest.approx(5, rel=0.03)
    assert last.G_eq_MPa == pytest.approx(closed_form(last.gamma_sa_pct)[0], rel=0.015)
    (shear,) = run.results.shears
    # The cycles left up to 0.1 % of strain, so it ends on the backbone between 0.4 and 0.6 %.
    assert backbone(0.4) < shear.tau_max_kPa < backbone(0.6)
    assert not shear.peaked


def test_the_water_that_replaced_air_is_not_the_specimens_volume(run):
    history = run.results.specimen
    assert run.recording.columns["volume_change_mm3"].min() < -0.005 * history.initial.volume_mm3
    before, after = history.before_consolidation, history.after_consolidation
    assert before.volume_mm3 == pytest.approx(history.initial.volume_mm3, rel=0.001)
    loss = run.results.consolidation.volume_change_mm3
    assert after.volume_mm3 == pytest.approx(before.volume_mm3 - loss)
    assert after.void_ratio == pytest.approx(
        2.65 * after.volume_mm3 / 1000 / history.dry_mass_g - 1
    )


def test_live_results_are_the_final_ones(run):
    final = [{"stage": s.stage, **c.to_dict()} for s in run.results.stages for c in s.cycles]
    for live, saved in zip(run.events("cycle"), final, strict=True):
        assert numbers(live) == pytest.approx(numbers(saved), rel=1e-6, abs=1e-9)


def test_live_results_come_promptly_from_little_memory(run):
    recording, reducer = run.recording, LiveReducer(run.recording.plan)
    time_s, late_s, held = recording.columns["time_s"], [], []
    events = sorted(recording.events, key=lambda event: event.time_s)  # results are written late
    for start in range(0, len(time_s), 50):
        chunk = {name: x[start : start + 50] for name, x in recording.columns.items()}
        now_s = chunk["time_s"][-1]
        due = [events.pop(0) for event in list(events) if event.time_s <= now_s]
        late_s += [now_s - cycle["end_s"] for cycle in reducer.feed(chunk, due)]
        held.append(sum(len(kept["time_s"]) for kept in reducer._chunks))
    assert len(late_s) == 9
    assert max(late_s) < 0.06
    assert max(held) < 6500  # five seconds, and a cycle


def test_an_exported_csv_gives_the_runs_results(run, tmp_path):
    export(run.recording, "csv", tmp_path / "run.csv")
    again = analyze(tmp_path / "run.csv", run.recording.plan)
    assert again.simulated
    for ours, theirs in zip(run.results.stages, again.stages, strict=True):
        for cycle, other in zip(ours.cycles, theirs.cycles, strict=True):
            assert other.G_eq_MPa == pytest.approx(cycle.G_eq_MPa, rel=1e-4)
            assert other.h_pct == pytest.approx(cycle.h_pct, abs=1e-3)
    assert again.shears[0].tau_max_kPa == pytest.approx(run.results.shears[0].tau_max_kPa, 1e-4)


def test_a_run_cut_off_anywhere_still_reduces(run):
    recording = run.recording
    time_s, counts = recording.columns["time_s"], []
    starts = [time_s.searchsorted(event.time_s) for event in recording.events_of("loading_start")]
    ends = {0, 1, *(start + more for start in starts for more in (0, 1, 3, 502, 1300))}
    for end in sorted({*ends, *range(0, len(time_s), len(time_s) // 8)}):
        columns = {name: x[:end].copy() for name, x in recording.columns.items()}
        for name in ("torque_Nm", "rotation_rad", "volume_change_mm3", "cell_pressure_kPa"):
            columns[name][-(end % 3) * 150 - 1 :] = np.nan
        until_s = (time_s[end - 1] if end else 0) + end % 2  # events may outlive their samples
        events = tuple(event for event in recording.events if event.time_s <= until_s)
        cut = replace(recording, columns=columns, events=events, stop_reason="interrupted")
        results = reduce(cut)
        assert Results.model_validate_json(results.to_json()) == results
        assert "did not finish" in results.warnings[0]
        counts.append(sum(len(stage.cycles) for stage in results.stages))
    assert counts == sorted(counts)
    assert counts[-1] >= 7


def test_dry_mass_and_observations_are_added_to_a_run(run, tmp_path):
    folder = shutil.copytree(run.folder, tmp_path / "run")
    assert invoke(folder, "--dry-mass", 800, "--observations", "[b]Necked").exit_code == 0
    saved = json.loads((folder / "results.json").read_text(encoding="utf-8"))["specimen"]
    state = saved["after_consolidation"]
    assert state["dry_density_Mg_m3"] == pytest.approx(800_000 / state["volume_mm3"])
    assert analyze(folder).specimen.observations == "[b]Necked"
    assert "[b]Necked" in (folder / "report.html").read_text(encoding="utf-8")
    assert "greater than 0" in str(invoke(folder, "--dry-mass", -1).exception)


def test_a_run_is_reduced_again_with_a_corrected_calibration(run, tmp_path):
    text = rig_path("sim").read_text(encoding="utf-8")
    (tmp_path / "rig.toml").write_text(text.replace("[0, 5]", "[0, 5.5]", 1), encoding="utf-8")
    again = json.loads(invoke(run.folder, "--rig", tmp_path / "rig.toml", "--json").stdout)
    modulus = run.results.stages[0].cycle(3).G_eq_MPa
    assert again["stages"][0]["cycles"][2]["G_eq_MPa"] == pytest.approx(1.1 * modulus, 1e-4)


def test_a_record_prints_its_results_and_strict_exits_with_3(tmp_path):
    pl.DataFrame(staged_record([0.01, 0.02], control="load")).write_csv(tmp_path / "a.csv")
    plan = STAGED_PLAN | {"specimen": STAGED_PLAN["specimen"] | {"name": "[red]A[/]"}}
    (tmp_path / "a.toml").write_text(tomlkit.dumps(plan), encoding="utf-8")
    shown = invoke(tmp_path / "a.csv", "--plan", tmp_path / "a.toml")
    assert shown.exit_code == 0
    assert "[red]A[/]" in shown.stdout
    assert re.search(r"1 +10 +7\.27 +0\.0100 +72\.7 +2\.02", shown.stdout)
    strict = invoke(tmp_path / "a.csv", "--json", "--strict")
    assert strict.exit_code == 3
    assert list(json.loads(strict.stdout))[:4] == ["format", "method", "simulated", "stop_reason"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"torque_nm": [0.0] * 200}, "Did you mean torque_Nm"),
        ({"torque_Nm": [0.0, 1.0]}, "as many each"),
        ({"torque_Nm": ["x"] * 200}, "must be a number"),
        ({"time_s": np.arange(200)[::-1]}, "must rise"),
        ({"time_s": None}, "sample_rate_Hz"),
        ({"torque_Nm": None}, "needs a column of torque_Nm"),
        ({"torque_Nm": np.zeros(200)}, "holds no cycles"),
        ({"torque_Nm": np.full(200, np.nan)}, "holds no cycles"),
    ],
)
def test_bad_arrays_are_explained(changes, message):
    arrays = staged_record([0.01], points=50, cycles=4) | changes
    with pytest.raises(InputError, match=message):
        analyze({name: x for name, x in arrays.items() if x is not None}, STAGED_PLAN)


def test_loads_need_a_size():
    with pytest.raises(InputError, match=r"height_mm.*\[specimen\]"):
        analyze(staged_record([0.01]), {"method": "torsion-deformation"})


def test_the_examples_in_the_manual_run_and_cover_the_api(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    matplotlib.use("Agg")
    page = (DOCS / "api.md").read_text(encoding="utf-8")
    examples = "\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL))
    exec(examples, {})
    for name in soilrig.__all__:
        assert getattr(soilrig, name) and f"soilrig.{name}" in examples
