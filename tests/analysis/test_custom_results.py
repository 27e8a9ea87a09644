"""What is reduced and reported of a run: K₀, paths, each loading, and a resumed shear."""

import math
from dataclasses import replace

import numpy as np
import pytest

from soilrig.analysis.recording import Recording
from soilrig.analysis.reduction import reduce
from soilrig.analysis.report import write_report
from soilrig.config import events as ev
from soilrig.config.plan import Plan
from support.deliverables import page_text
from support.runs import make_rig

SOLID = {"diameter_mm": 50, "height_mm": 100}
AREA_MM2 = math.pi * 25**2
HELD = {"cell_kPa": 300, "back_kPa": 200, "deviator_kPa": 0}


def recorded(plan, phases, events=(), *, q=0.0, lateral=100.0, excess=0.0, **more):
    """A run of ours on a solid specimen, ten samples a second, with effective stresses as given."""
    level = np.zeros(len(phases))
    columns = {
        "time_s": np.arange(len(phases)) / 10,
        "phase": np.array([ev.PHASES.index(name) for name in phases]),
        "axial_force_N": level + q * AREA_MM2 / 1000,
        "axial_displacement_mm": level,
        "volume_change_mm3": level,
        "cell_pressure_kPa": level + 200 + lateral,
        "back_pressure_kPa": level + 200,
        "pore_pressure_kPa": level + 200 + excess,
    }
    logged = tuple(facts.at(time_s) for time_s, facts in events)
    return Recording(Plan(specimen=SOLID, **plan), columns | more, rig=make_rig(), events=logged)


def k0_run(method, radial_pct=0.0):
    """From 20 kPa all round to σ'_a = 200 kPa, with a slope of 0.4."""
    share = np.r_[np.linspace(0, 1, 200), np.ones(200)]
    axial, lateral, settled_mm = 20 + 180 * share, 20 + 72 * share, 0.01 * share
    bulged_mm3 = 2 * radial_pct * AREA_MM2 * np.sin(np.pi * share)
    return recorded(
        {"method": method, "consolidation": {"k0": True, "vertical_stress_kPa": 200}},
        ["consolidation"] * 380 + ["rest"] * 20,
        [(38, ev.ConsolidationEnd(18, 10, 6.5))],
        q=axial - lateral,
        lateral=lateral,
        axial_displacement_mm=settled_mm,
        volume_change_mm3=AREA_MM2 * settled_mm + bulged_mm3,
    )


@pytest.mark.parametrize("method", ["triaxial-shear", "triaxial-liquefaction", "custom"])
def test_k0_is_measured_and_its_stresses_are_the_ones_that_count(method):
    results = reduce(k0_run(method))
    k0, stresses = results.consolidation.k0, results.stresses
    assert (k0.ratio, k0.slope, results.consolidation.t100_s) == pytest.approx((0.46, 0.4, 6.5))
    assert (stresses.measured, stresses.effective_mean_kPa) == (True, pytest.approx(128))
    assert "k0.strained" not in [warning.code for warning in results.warnings]


def test_a_radial_strain_beyond_the_custom_is_named(tmp_path):
    results = reduce(recording := k0_run("custom", radial_pct=-0.07))
    assert results.consolidation.k0.max_radial_strain_pct == pytest.approx(-0.07, rel=1e-3)
    assert [warning.code for warning in results.warnings] == ["k0.strained"]
    text = page_text(write_report(recording, results, tmp_path, pdf=False))
    assert all(shown in text for shown in ("0.460", "0.400", "-0.070"))


def test_a_path_gives_where_it_ended_and_its_distance_from_its_line(tmp_path):
    # It runs late, which is no distance, and strays by 0.8 kPa from the p' that it holds.
    share = np.r_[np.zeros(10), np.linspace(0, 1, 200) ** 2]
    q = 45 * share
    start = {"deviator_stress_kPa": 0.0, "mean_stress_kPa": 100.0}
    events = [
        (0.95, ev.StepStart("path", 3, "", HELD)),
        (0.95, ev.PathStart(start, start | {"deviator_stress_kPa": 60.0}, 20, True)),
        (20.95, ev.Reached("axial_stress_kPa", 130)),
        (20.95, ev.PathEnd("until", 0.75)),
    ]
    step = {"type": "path", "to": {"deviator_stress_kPa": 60}, "hold": ["mean_stress_kPa"]}
    steps = [step | {"duration_s": 20, "until": {"axial_stress_kPa": 130}}]
    lateral = 100 - q / 3 - 0.8 * np.sin(np.pi * share)
    plan, phases = {"method": "custom", "steps": steps}, ["rest"] * 10 + ["path"] * 200
    results = reduce(recording := recorded(plan, phases, events, q=q, lateral=lateral))
    (path,) = results.paths
    assert (path.step, path.end_reason, path.ended_by) == (1, "until", "axial_stress_kPa")
    assert path.reached == pytest.approx(
        {"deviator_stress_kPa": 45, "mean_stress_kPa": 100}, abs=0.3
    )
    assert path.worst == pytest.approx(
        {"deviator_stress_kPa": 0, "mean_stress_kPa": -0.8}, abs=0.01
    )
    assert (results.stresses.effective_lateral_kPa, results.warnings) == (pytest.approx(100), ())
    text = page_text(write_report(recording, results, tmp_path, pdf=False))
    assert (
        "deviator stress q to 60 kN/m²; mean effective stress p′ held; for 20 s; "
        "or until effective axial stress reaches 130 kN/m²"
    ) in text
    assert not any(word in text for word in ("cycl", "Stages", "Not measured"))


def test_thousands_of_paths_make_a_short_report(tmp_path):
    count, events = 2000, [(0, ev.ProcedureSource("column", None))]
    goals = 30 * np.sin(np.arange(count + 1) / 50)
    for index in range(count):
        ends = ({"deviator_stress_kPa": float(q)} for q in goals[index : index + 2])
        settings = {"to": {"deviator_stress_kPa": round(goals[index + 1], 1)}, "duration_s": 0.3}
        step = ev.StepStart("path", index + 1, f"{index}", HELD, settings=settings)
        events += [(0.3 * index + 0.05, facts) for facts in (step, ev.PathStart(*ends, 0.3, False))]
        events.append((0.3 * index + 0.35, ev.PathEnd("completed", 1.0)))
    q = np.interp(np.arange(3 * count + 1) / 3, np.arange(count + 1), goals)
    recording = recorded({"method": "custom"}, ["rest"] + ["path"] * 3 * count, events, q=q)
    results = reduce(recording)
    assert [path.reached["deviator_stress_kPa"] for path in results.paths] == pytest.approx(
        goals[1:]
    )
    path = write_report(recording, results, tmp_path, pdf=False)
    assert path.read_text("utf-8").count("<tr") < 150
    assert "Stress path: deviator stress q to 0.6 kN/m²; for 0.3 s" in page_text(path)


def two_loadings():
    """At σ'_0 = 100 kPa and then at 50, each of eight cycles of ±30 kPa at 0.1 Hz. The amplitude of
    strain grows by 0.25 % in each cycle of the first, and by 0.5 % in the second."""
    n = np.arange(800) / 100
    wave, rest, events = np.sin(2 * np.pi * n), np.zeros(100), []
    for stage, start_s in ((1, 10), (2, 110)):
        start = ev.LoadingStart(stage, "load", "sine", 0.1, False, 59, 0, 8, False, 0, 0)
        halves = [
            ev.HalfCycleEnd(stage, i + 1, start_s + 5 * i, start_s + 5 * i + 5, True)
            for i in range(16)
        ]
        events += [
            (start_s, facts) for facts in (start, *halves, ev.LoadingEnd(stage, "completed"))
        ]
    growing_mm = wave * (np.floor(2 * n) + 1) / 8

    def both(first, second):
        return np.r_[rest, first, rest, rest, second]

    return recorded(
        {"method": "custom"},
        ["rest"] * 100
        + ["loading"] * 800
        + ["dissipation"] * 100
        + ["ramp"] * 100
        + ["loading"] * 800,
        [*events[:18], (100, ev.StepStart("ramp", 3, "", HELD)), *events[18:]],
        q=both(30 * wave, 30 * wave),
        lateral=np.r_[np.full(1000, 100), np.full(900, 50)],
        excess=both(np.minimum(16 * n, 100), np.minimum(16 * n, 50)),
        axial_displacement_mm=both(growing_mm, 2 * growing_mm),
        volume_change_mm3=np.interp(np.arange(1900), [910, 980, 1010, 1080], [0, 2, 2, 1])
        * AREA_MM2,
    )


def test_each_loading_is_counted_from_its_own_stresses(tmp_path):
    results = reduce(recording := two_loadings())
    first, second = (stage.liquefaction for stage in results.stages)
    assert (first.csr, second.csr) == pytest.approx((0.15, 0.3), rel=0.02)
    # DA(N) = (4N - 1)/8 % in the first, and twice that in the second.
    assert [n.exact for n in first.n_c] == pytest.approx([2.25, 4.25, None], abs=0.01)
    assert [n.exact for n in second.n_c] == pytest.approx([1.25, 2.25, 5.25], abs=0.01)
    assert (first.n_u95, second.n_u95) == (6, 3)
    assert [s.reconsolidation_strain_pct for s in results.stages] == [pytest.approx(2), None]
    assert "|> 8|6|2.00|" in page_text(
        write_report(recording, results, tmp_path, pdf=False)
    ).replace("||", "|")


@pytest.mark.parametrize(("settings", "doubted"), [({}, True), ({"reverse_stress_kPa": 6}, False)])
def test_unequal_limits_are_doubted_only_if_they_were_not_asked_for(settings, doubted):
    recording = two_loadings()
    force_N = recording.columns["axial_force_N"]
    force_N[force_N < 0] /= 5
    asked = ev.StepStart("cycles", 1, "", HELD, settings={"stress_kPa": 30, **settings}).at(9)
    results = reduce(replace(recording, events=(asked, *recording.events[:18])))
    assert results.stages[0].liquefaction.amplitude_kPa == pytest.approx(18, rel=0.02)
    assert any("three times" in warning for warning in results.warnings) == doubted


def test_a_resumed_shear_is_one_and_the_rigs_limit_is_named():
    moved_mm = np.r_[np.zeros(10), np.linspace(0, 1, 100), np.ones(10), np.linspace(1, 2, 100)]
    phases = ["rest"] * 10 + ["shear"] * 100 + ["rest"] * 10 + ["shear"] * 100
    plan = {"method": "triaxial-shear", "loading": {"drainage": "drained"}}
    events = [(22, ev.PathEnd("load_limit", 0.1))]
    results = reduce(
        recorded(plan, phases, events, q=50 * moved_mm, axial_displacement_mm=moved_mm)
    )
    found = results.strength
    assert (found.deviator_stress_kPa, found.strain_pct) == pytest.approx((98, 2))
    assert (len(results.shears), [each.code for each in results.warnings]) == (1, ["shear.spent"])
