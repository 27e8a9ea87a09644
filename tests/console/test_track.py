"""What the Run page plots of a shear, a path and K₀ consolidation."""

import numpy as np
import pytest

import soilrig
from soilrig.config import events as ev
from soilrig.console import messages
from soilrig.console.language import Labels
from soilrig.console.plots import feed, planned, track, views
from soilrig.console.plots.log import Log
from soilrig.console.plots.planned import LATERAL, MEAN, TAU, Q
from support.runs import LONG_HOLDS, cycles, make_plan, make_rig, simulate

ZERO = {"axial_displacement_mm": 0.0, "cell_pressure_kPa": 300.0, "pore_pressure_kPa": 200.0}


def followed(folder):
    fed = feed.Feed(folder)
    while (now := fed.refresh()).progress != fed.refresh().progress:
        pass
    return now


def path_start(drained=True, **ends):
    start, goal = ({name: pair[end] for name, pair in ends.items()} for end in (0, 1))
    return ev.PathStart(start, goal, 60.0, drained)


def measured(**columns):
    return {name: np.array(columns.get(name, [0.0]), dtype=float) for name in (Q, TAU, LATERAL)}


def test_a_shear_of_three_days_stays_small_and_keeps_its_early_curve_and_its_peak():
    followed, rng = (
        track.Track(make_plan("triaxial-shear"), 0.0, ZERO, 0.0),
        np.random.default_rng(0),
    )

    def q_kPa(strain_pct):
        return 200 * strain_pct / (0.1 + strain_pct) - 4 * strain_pct

    for hour in range(72):
        time_s = 3600 * hour + np.arange(0, 3600, 0.5)
        strain_pct = 15 * time_s / (72 * 3600)
        noisy_kPa = q_kPa(strain_pct) + rng.uniform(-0.2, 0.2, len(time_s))
        force_N = noisy_kPa * 1.9635 / (1 - strain_pct / 100)  # on 50 × 100 mm
        moved = {"axial_displacement_mm": strain_pct, "axial_force_N": force_N}
        followed.add(
            {n: np.full(len(time_s), x) for n, x in ZERO.items()} | moved | {"time_s": time_s}
        )
        assert len(followed.snapshot()) <= track.TRACK_POINTS
    now, strains_pct = followed.snapshot(), np.geomspace(0.002, 14.9, 300)
    drawn_kPa = np.interp(strains_pct, now.columns["axial_strain_pct"], now.columns[Q])
    assert drawn_kPa == pytest.approx(q_kPa(strains_pct), abs=1)
    assert now.furthest[Q] == pytest.approx(q_kPa(5**0.5 - 0.1), abs=0.21)


def test_a_drained_shear_is_planned_along_a_slope_of_three_and_an_undrained_one_is_not():
    ends = {"axial_strain_pct": (0, -15), "cell_pressure_kPa": (300, 300), TAU: (0, 0)}
    so_far = measured(**{Q: [0, -50, -40], LATERAL: [100, 100, 100]})
    line = planned.planned_line(path_start(**ends), so_far)
    assert line[Q] == pytest.approx(3 * (line[MEAN] - 100)) and line[Q][-1] < -50
    assert MEAN not in planned.planned_line(path_start(drained=False, **ends), so_far)


def test_turning_the_principal_stresses_is_planned_as_an_arc_and_shown_in_its_plane():
    turn = {"principal_direction_deg": (0, 90), "principal_difference_kPa": (60, 60)}
    path = path_start(**turn, **{MEAN: (200, 200)})
    line = planned.planned_line(path, measured())
    states = np.column_stack([line[LATERAL], line[Q], line[TAU]])[[0, len(line[Q]) // 2, -1]]
    assert states == pytest.approx(np.array([[180, 60, 0], [200, 0, 30], [220, -60, 0]]), abs=1e-9)
    assert planned.axes_for(path, line).path == (Q, TAU)


@pytest.mark.parametrize(
    ("moves", "curve"),
    [
        ({Q: (0, 60)}, (Q, "axial_strain_pct")),
        ({TAU: (0, 0.01)}, (TAU, "shear_strain_pct")),
        ({LATERAL: (100, 200)}, (MEAN, "volumetric_strain_pct")),
        ({}, None),
    ],
)
def test_the_curve_is_of_what_the_path_moves(moves, curve):
    path = path_start(**{Q: (0, 0), TAU: (0, 0), LATERAL: (100, 100)} | moves)
    axes = planned.axes_for(path, planned.planned_line(path, measured()))
    assert (axes and axes[:2]) == curve


def test_thousands_of_paths_take_a_few_lines_of_the_log_and_hide_no_alarm():
    log, alarm = Log(), ev.Alarm("not_drained", "Too fast")
    for index in range(1, 3001):
        path = [ev.StepStart("path", index, "", {}), path_start(**{Q: (0, 1)})]
        for order, facts in enumerate([*path, ev.PathEnd("completed", 1), *[alarm] * (index == 2)]):
            log.note(4 * index + order, facts.at(index))
    texts = [messages.of_event(Labels("en"), event).text for event in log.events()]
    assert texts[:2] == ["Step 1–2994: Stress path", "The specimen is not draining fast enough."]
    assert len(texts) == 14 and texts[-2] == "Step 3000: Stress path"


@pytest.mark.parametrize(
    ("plan", "shown"),
    [
        (make_plan("staged"), ["preparation", "loading"]),
        (make_plan("triaxial-shear", loading={"drainage": "unconsolidated"}), ["path"]),
        (make_plan("k0-consolidation"), ["preparation", "k0", "path"]),
        (make_plan("reliquefaction"), ["preparation", "loading"]),
    ],
)
def test_a_test_has_only_the_plots_that_it_will_fill(plan, shown):
    assert views.planned_views(plan) == shown


def test_k0_cycles_and_paths_are_followed_in_turn_and_agree_with_the_samples(tmp_path):
    path = {"type": "path", "by": {Q: 10}, "hold": [MEAN], "duration_s": 30}
    k0 = {"k0": True, "vertical_stress_kPa": 40, "min_duration_s": 0, "lateral_stress_kPa": None}
    steps = [cycles(1), path, path | {"until": {Q: 27}}]
    plan = make_plan("stress-path", consolidation=k0, saturation={"skip": True}, steps=steps)
    elastic = {"model": "elastic", "poisson_ratio": 0.3}
    run = simulate(tmp_path, plan, make_rig(**LONG_HOLDS), soil=elastic)
    now, samples = followed(run.folder), soilrig.open_test(run.folder).samples()
    assert (now.views, now.view) == (("preparation", "k0", "loading", "path"), "path")
    assert now.path.columns["time_s"][0] > now.latest[-1, 0] > now.k0.columns["time_s"][-1]
    for name, allowed in {Q: 0.05, MEAN: 0.05, "axial_strain_pct": 1e-3}.items():
        at = np.interp(now.path.columns["time_s"], samples["time_s"], samples[name])
        assert np.median(abs(now.path.columns[name] - at)) < allowed
    assert [np.ptp(line[Q]) for line in now.path.planned] == pytest.approx([10, 10])
    rise_kPa = {name: x[-1] - x[0] for name, x in now.k0.columns.items()}
    slope = rise_kPa[LATERAL] / (rise_kPa[LATERAL] + rise_kPa[Q])
    assert slope == pytest.approx(0.3 / 0.7, abs=0.05)
    assert "Ended on reaching" in [messages.of_event(Labels("en"), e).text for e in now.notable]
