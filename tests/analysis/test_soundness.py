"""A loading that was not what it is called is marked, and is used nowhere as if it were."""

from dataclasses import replace

import numpy as np
import pytest
from openpyxl import load_workbook

from soilrig import analyze
from soilrig.analysis.exports import export
from soilrig.analysis.recording import Recording
from soilrig.analysis.reduction import reduce
from soilrig.analysis.reduction.overlay import overlay
from soilrig.analysis.reduction.strength_curve import strength_series
from soilrig.analysis.reduction.waveform import name_of
from soilrig.analysis.report.document import FactList, Figure, Paragraph, TableBlock
from soilrig.analysis.report.outline import compose
from soilrig.analysis.results import Results
from soilrig.analysis.signal.halves import Halves
from soilrig.analysis.stress_strain import LoadedAxis
from soilrig.cli.summary import print_summary
from soilrig.config.events import PHASES, Alarm, End, Excursion, LoadingEnd
from soilrig.config.messages import revived
from soilrig.config.plan import Plan
from support import loops
from support.deliverables import ags_tables

STRAINS_PCT = (0.001, 0.004, 0.016, 0.064, 0.25)
POINTS, LOADED, REST = 60, 11, 5  # in a cycle, and cycles of each
VOLUME_MM3 = np.pi * (50**2 - 30**2) * 100
TURNS = np.arange(LOADED * POINTS) / POINTS


def exported(drainage, *, strains_pct=STRAINS_PCT, controls=None, specimen=None, **more):
    """As a run exports it, at 1 Hz. Each of `more` gives a column from the stage and the time
    since that stage began, which runs on through the rest after it."""
    loading = {"drainage": drainage, "frequency_Hz": 1.0} | (
        {"control": "auto"} if controls else {}
    )
    controls = controls or ["displacement"] * len(strains_pct)
    loaded = [loops.masing(TURNS, g, control=c) for g, c in zip(strains_pct, controls, strict=True)]
    stress, strain = np.hstack([np.pad(each, ((0, 0), (0, REST * POINTS))) for each in loaded])
    since_s = np.tile(np.arange((LOADED + REST) * POINTS) / POINTS, len(loaded))
    stage = np.repeat(np.arange(1, len(loaded) + 1), (LOADED + REST) * POINTS)
    columns = {
        "stage": stage,
        "phase": np.where(since_s < LOADED, PHASES.index("loading"), PHASES.index("rest")),
        "torque_Nm": stress * loops.NM_PER_KPA,
        "rotation_rad": strain * loops.RAD_PER_PCT,
        **{name: 0.0 * stage + made(stage, since_s) for name, made in more.items()},
    }
    columns = {name: np.pad(x, (POINTS, 0), "edge") for name, x in columns.items()}
    columns["phase"][:POINTS] = PHASES.index("rest")
    columns["time_s"] = np.arange(len(columns["stage"])) / POINTS
    plan = Plan(
        method="torsion-deformation",
        specimen=loops.HOLLOW | (specimen or {}),
        consolidation={"lateral_stress_kPa": 100},
        loading=loading,
    )
    return Recording(plan, columns, "A-1.csv")


def flaws(results):
    return {stage.stage: stage.flaws for stage in results.stages if stage.flaws}


def shown(recording, results, language):
    texts = []
    for block in (
        b for part in compose(recording, results, language).sections for b in part.blocks
    ):
        match block:
            case Paragraph(text) | Figure(_, text):
                texts.append(text)
            case FactList(rows):
                texts += [f"{name}|{value.text}" for name, value in rows]
            case TableBlock(_, rows):
                texts += ["|".join(cell.text for cell in row) for row in rows]
    return "\n".join(texts)


@pytest.fixture(scope="module")
def not_drained():
    """The last stage gains 23 kPa of pore pressure, and is a fifth softer for it."""
    recording = exported(
        "drained",
        controls=["load"] * 3 + ["displacement"] * 2,
        pore_pressure_kPa=lambda n, t: 203 + (n == 5) * 23 * np.minimum(t / LOADED, 1),
        back_pressure_kPa=lambda n, t: 200,
    )
    recording.columns["torque_Nm"][recording.columns["stage"] == 5] *= 0.8
    return recording, reduce(recording)


def test_a_stage_that_was_not_drained_is_marked_and_not_fitted(not_drained):
    _, results = not_drained
    assert flaws(results) == {5: ("not_drained",)}
    assert any("Stage 5 was not drained" in w and "0.23" in w for w in results.warnings)
    fit = results.fits["hardin-drnevich"]
    assert fit.reference_strain_pct.value == pytest.approx(loops.REFERENCE_PCT, rel=0.01)
    compared = overlay([Results.model_validate_json(results.to_json())])
    assert len(compared.specimens[0].points) == 4
    assert "5 (not drained)" in compared.warnings[0]


@pytest.mark.parametrize(("swing_kPa", "warned"), [(1.0, False), (4.0, True)])
def test_a_swing_that_a_slow_pore_line_could_have_halved_is_warned_of(swing_kPa, warned):
    def pore_kPa(stage, time_s):
        return 200 + (stage == 5) * (time_s < LOADED) * swing_kPa * np.sin(2 * np.pi * time_s)

    results = reduce(exported("drained", pore_pressure_kPa=pore_kPa))
    assert flaws(results) == {}
    assert ("Stage 5 may not have been fully drained" in " ".join(results.warnings)) == warned


def test_no_export_gives_a_flawed_stage_as_sound(not_drained, tmp_path):
    recording, _ = not_drained
    assert "5 (not drained)" in export(recording, "curves", tmp_path / "c.csv")[0]
    assert len((tmp_path / "c.csv").read_text().splitlines()) == 1 + 4
    export(recording, "shake", tmp_path / "c.dat")
    assert (tmp_path / "c.dat").read_text().splitlines()[3].split()[0] == "4"
    export(recording, "xlsx", tmp_path / "c.xlsx")
    rows = load_workbook(tmp_path / "c.xlsx", read_only=True)["Cycles"].iter_rows(values_only=True)
    head, *cycles = rows
    by_stage = {row[0]: dict(zip(head, row, strict=False)) for row in cycles}
    assert [each.get("flaws") for each in by_stage.values()] == [None] * 4 + ["not_drained"]
    assert [by_stage[n]["control"] for n in (3, 4)] == ["load", "displacement"]


@pytest.mark.parametrize(
    ("language", "expected"),
    [
        (
            "en",
            ["5*|Displacement|10|", "not sound (not drained)", "Load (stage 1–3); Displacement"],
        ),
        ("ja", ["5*|変位制御|10|", "条件外（排水不十分）", "荷重制御（第 1–3 載荷段階）"]),
    ],
)
def test_the_report_marks_it_and_gives_each_stages_control(not_drained, language, expected):
    text = shown(*not_drained, language)
    assert [phrase for phrase in expected if phrase not in text] == []


def test_the_terminal_marks_it(not_drained, capsys):
    print_summary(not_drained[1])
    assert "5*" in capsys.readouterr().out


def test_a_csv_keeps_each_stages_control_where_the_samples_cannot_tell(tmp_path):
    recording = exported("drained", strains_pct=(0.0002, 0.0004), control=lambda n, t: n)
    recording.columns["control"] = recording.columns["control"].astype(np.int8)
    export(recording, "csv", tmp_path / "a.csv")
    plan = recording.plan.model_dump(exclude_unset=True)
    plan["loading"]["control"] = "auto"
    assert [s.control for s in analyze(tmp_path / "a.csv", plan).stages] == ["load", "displacement"]


@pytest.mark.parametrize(("flows_for_s", "flawed"), [(LOADED, False), (LOADED + REST, True)])
def test_a_burette_shows_what_a_transducer_in_the_drain_cannot(flows_for_s, flawed):
    recording = exported(
        "drained",
        pore_pressure_kPa=lambda n, t: 200,
        volume_change_mm3=lambda n, t: (n == 5) * 1e-4 * VOLUME_MM3 * np.minimum(t, flows_for_s),
    )
    assert flaws(reduce(recording)) == ({5: ("not_drained",)} if flawed else {})


def test_seconds_of_large_strain_on_a_clay_are_not_taken_as_drained_without_evidence():
    assert [*flaws(reduce(exported("drained", specimen={"cohesive": True})))] == [4, 5]


def test_an_undrained_stage_that_began_with_the_last_ones_excess():
    def pore_kPa(n, t):
        return 200 + 12 * ((n == 5) | ((n == 4) & (t > 5)))

    results = reduce(exported("undrained", pore_pressure_kPa=pore_kPa))
    assert flaws(results) == {5: ("excess_left",)}


def test_a_stage_that_ran_away_or_was_cut_short():
    recording = exported("undrained", controls=["load"] * 5)
    columns, first = recording.columns, POINTS * (1 + 2 * (LOADED + REST))
    columns["rotation_rad"][first : first + len(TURNS)] *= 1.15**TURNS
    kept = slice(-POINTS * (REST + 4))
    results = reduce(replace(recording, columns={name: x[kept] for name, x in columns.items()}))
    assert flaws(results) == {3: ("ran_away",), 5: ("cut_short",)}


def test_ags4_gives_no_modulus_for_a_triaxial_stage_whose_water_carried_the_load(tmp_path):
    recording = exported("drained", strains_pct=(0.001, 0.002))
    columns = loops.without(recording.columns, "torque_Nm", "rotation_rad")
    columns["deviator_stress_kPa"] = q = recording.columns["torque_Nm"] / loops.NM_PER_KPA
    columns["axial_strain_pct"] = recording.columns["rotation_rad"] / loops.RAD_PER_PCT
    columns["pore_pressure_kPa"] = 200 + (columns["stage"] == 2) * q / 3
    plan = recording.plan.model_dump(exclude_unset=True, exclude={"specimen"})
    plan = Plan(**plan | {"method": "triaxial-deformation"})
    export(Recording(plan, columns), "ags4", tmp_path / "a.ags")
    tables = ags_tables(tmp_path / "a.ags")
    remarks = list(tables["CTRC"]["CTRC_REM"])
    assert ["NOT SOUND: not drained" in text for text in remarks] == [False, True]
    assert all(text.endswith(" control") for text in remarks)
    assert set(tables["CTRP"].query("CTRP_ESEC != ''")["CTRC_TESN"]) == {"1"}


def liquefied(extremes_pct, peaks_kPa, loading=None, **columns):
    plan = Plan(**loops.liquefaction_plan(specimen=loops.HOLLOW, loading=loading or {}))
    record = loops.liquefying_record(extremes_pct, peaks_kPa=peaks_kPa)
    record |= {name: made(record["time_s"]) for name, made in columns.items()}
    return reduce(Recording(plan, record))


def test_a_specimen_that_never_carried_its_load_says_so_itself():
    results = liquefied([2, 4, 5, 6], 30.0, {"csr": 0.5})
    assert flaws(results) == {1: ("not_carried",)}
    assert any("never carried its load" in warning for warning in results.warnings)


@pytest.mark.parametrize(
    ("volume_pct", "status"),
    [
        (lambda t: 0.0015 * t / 60, "pass"),  # straight, while the pore pressure rises
        (lambda t: 0.07 * (t / t[-1]) ** 2, "not_checked"),
        (lambda t: 0.5 * (t / t[-1]) ** 2, "fail"),
    ],
)
def test_drainage_is_told_from_a_burettes_drift(volume_pct, status):
    extremes_pct = [0.1] * 476 + [1, 2, 4, 5]  # 40 minutes
    results = liquefied(
        extremes_pct,
        20.0,
        pore_pressure_kPa=lambda t: 200 + 100 * t / t[-1],
        volume_change_mm3=lambda t: VOLUME_MM3 * volume_pct(t) / 100,
    )
    assert results.check("drainage").status == status
    on_curve = strength_series([results]).main_curve.points[0].reached
    assert bool(on_curve) == (status != "fail")


def test_a_sine_whose_peaks_one_way_are_not_reached_is_no_triangle():
    turns = np.arange(601) / 100
    flowing = np.interp(turns % 1, [0, 0.12, 0.27, 0.4, 0.43, 0.5], [0, 0.07, 0.68, 0.8, 0.45, 0])
    halves = Halves(np.arange(0, 600, 50), np.arange(50, 601, 50), np.ones(12, bool))
    axis = LoadedAxis(Plan(method="torsion-liquefaction"), None, "shear_stress_kPa", None)
    waves = (
        np.where(
            turns % 1 < 0.5, flowing, loops.wave(turns, "triangle") / 2 + loops.wave(turns) / 2
        ),
        loops.wave(turns, "triangle"),
    )
    names = [name_of({axis.load: wave}, axis, halves, "load") for wave in waves]
    assert names == ["other", "triangle"]


@pytest.mark.parametrize(
    "facts",
    [
        Alarm("burette_full", "The burette is full.", short=True),
        End(
            "completed", revived("At the limit.", {"code": "end.rig_limit", "params": {}})
        ),  # as an older run has it
    ],
)
def test_a_run_that_fell_short_is_never_called_complete(facts, capsys):
    recording = exported("drained", strains_pct=(0.001, 0.002))
    results = reduce(replace(recording, events=(facts.at(40.0),), stop_reason="completed"))
    assert (results.stop_reason, results.to_dict()["fell_short"]) == ("completed", True)
    print_summary(results)
    printed = capsys.readouterr().out
    assert "fell short" in printed
    assert "plan was completed" not in printed


def test_a_record_that_lacks_its_last_strain_fell_short():
    recording = exported("drained", strains_pct=(0.001,))
    loading = recording.plan.loading.model_copy(update={"last_strain_pct": 0.1})
    plan = recording.plan.model_copy(update={"loading": loading})
    recording = replace(recording, plan=plan, stop_reason="completed")
    text = shown(recording, reduce(recording), "ja")
    assert "計画の途中で終了" in text
    assert "計画どおり完了" not in text


@pytest.mark.parametrize(("drift", "status"), [(0.0, "not_checked"), (0.5, "fail")])
def test_a_noisy_stage_fails_for_an_unsteady_load_and_not_for_its_noise(drift, status):
    recording = exported("drained", strains_pct=(0.001,), controls=["load"], control=lambda n, t: 1)
    columns = recording.columns | {"control": recording.columns["control"].astype(np.int8)}
    torque = columns["torque_Nm"] * (1 + drift * columns["time_s"] / LOADED)
    noise = 0.1 * torque.max() * np.random.default_rng(0).standard_normal(len(torque))
    results = reduce(replace(recording, columns=columns | {"torque_Nm": torque + noise}))
    assert results.check("amplitude_variation").status == status


@pytest.mark.parametrize(("start_s", "failed"), [(5.0, True), (12.5, False)])
def test_an_excursion_after_the_last_loading_fails_no_check(start_s, failed):
    phase = "loading" if failed else "unloading"
    excursion = Excursion("cell_pressure", start_s, 1.0, 9.0, 3.0, "kPa", phase, 1)
    events = (LoadingEnd(1, "completed").at(12.0), excursion.at(start_s + 1))
    results = reduce(replace(exported("drained", strains_pct=(0.001,)), events=events))
    assert (results.check("loading_pressure").status == "fail") == failed


def test_the_uncertainty_of_h_covers_slow_noise():
    recording = exported("drained", strains_pct=(0.01,))
    columns = recording.columns
    waves = np.sin(2 * np.pi * np.outer((0.73, 1.21, 1.37), columns["time_s"])).sum(0)
    torque = columns["torque_Nm"] + 0.02 * columns["torque_Nm"].max() * waves
    cycles = reduce(replace(recording, columns=columns | {"torque_Nm": torque})).stages[0].cycles
    errors = np.array([abs(cycle.h_pct - loops.closed_form(0.01)[1]) for cycle in cycles[1:]])
    assert errors.max() > 0.5
    assert np.mean(errors < [cycle.h_uncertainty_pct for cycle in cycles[1:]]) >= 0.9


def test_a_flow_under_static_shear_meets_its_one_way_limit():
    record = loops.liquefying_record([0.1, 0.1, 0.1, 0.1, 9.0], peaks_kPa=15.0)
    last = slice(-50, None)
    record["shear_strain_pct"][last] = np.linspace(0, 6, 50)
    record["shear_stress_kPa"] += 15
    loading = {"csr": 0.15, "static_ratio": 0.15, "stop_strain_pct": 5}
    results = reduce(Recording(Plan(**loops.liquefaction_plan(loading=loading)), record))
    assert results.liquefaction.outcome == "collapsed"
    assert results.check("stop_condition").status == "pass"


def test_a_loop_that_never_crosses_zero_load_is_closed_at_its_own_ends():
    """An elastic specimen, whose load has been left high and creeps on, has no damping."""
    recording = exported("drained", strains_pct=(0.001,))
    columns = recording.columns
    loaded = columns["phase"] == PHASES.index("loading")
    stiffness = np.ptp(columns["torque_Nm"]) / np.ptp(columns["rotation_rad"])
    turns = (np.cumsum(loaded) / POINTS).clip(max=LOADED)
    raised_Nm = np.ptp(columns["torque_Nm"]) * (0.8 * turns.clip(max=2) / 2 + 0.03 * turns)
    columns["torque_Nm"] = stiffness * columns["rotation_rad"] + raised_Nm
    assert reduce(recording).stages[0].cycle(10).h_pct == pytest.approx(0, abs=0.5)
