import json
import math

import numpy as np
import pytest
from typer.testing import CliRunner

from soilrig.analysis import hardin
from soilrig.cli.main import app
from soilrig.config.errors import InputError
from soilrig.config.files import BUNDLED, load_plan
from soilrig.config.plan import Plan
from soilrig.config.steps import Cycles, Rest, Shear

MPA_PER_PSI = 0.006894757
SAND = {"soil": "clean-sand", "g_max_MPa": 80, "void_ratio": 0.7, "strain_time_min": 1}
CLAY = {"saturation_pct": 50, "plasticity_index_pct": 25, "void_ratio": 1}


def run(options):
    result = CliRunner().invoke(app, ["hardin", *options.split()], catch_exceptions=False)
    return result.output


@pytest.mark.parametrize(
    ("options", "c1_psi", "a", "g_psi"),
    [
        (
            "--soil clean-sand --g-max 18380 --void-ratio 0.62 --strain 0.186 --strain-time 81",
            2.356e7,
            3.348,
            3454,
        ),
        (
            "--soil low-plasticity --g-max 12680 --void-ratio 0.67 --strain 0.129 "
            "--strain-time 0.38 --cycles 10 --saturation 73 --plasticity-index 6",
            7.982e6,
            0.8147,
            6109,
        ),
    ],
)
def test_hardins_two_examples(options, c1_psi, a, g_psi):
    result = json.loads(run(f"{options} --units psi --json"))
    (point,) = result["points"]
    assert (result["C1_psi"], point["a"], point["G_psi"]) == pytest.approx((c1_psi, a, g_psi), 3e-4)
    assert result["warnings"] == []


def test_the_first_example_in_si():
    options = "--soil clean-sand --g-max 126.73 --void-ratio 0.62 --strain 0.186 --strain-time 81"
    assert run(options).split()[-1] == "23.81"  # 3454 psi


def test_the_command_names_its_own_options():
    with pytest.raises(InputError, match="needs --saturation and --plasticity-index"):
        run("--soil low-plasticity --g-max 80 --void-ratio 1 --frequency 1")


def test_the_dashed_line_of_his_figures_3_and_4():
    case = SAND | CLAY | {"soil": "low-plasticity", "g_max_MPa": 8000 * MPA_PER_PSI}
    curve = hardin.curve(0.1, **case)
    assert curve.c1_MPa / MPA_PER_PSI == pytest.approx(4.94e6, rel=1e-3)
    assert curve.reference_strain_pct == pytest.approx(0.165, rel=0.02)


def test_high_plasticity_with_a_measured_strength():
    case = {"soil": "high-plasticity", "saturation_pct": 100, "strength_kPa": 80, "cycles": 1}
    curve = hardin.curve(0.1, **SAND | case | {"strain_time_min": 16})
    assert curve.a == pytest.approx([0.2 * 3 * 8])
    assert curve.ratio == pytest.approx([1 / (2 + 4.8 / math.e)])


def test_a_frequency_reaches_each_amplitude_in_a_quarter_cycle():
    case = SAND | {"strength_kPa": 80, "strain_time_min": None, "frequency_Hz": 0.1}
    assert hardin.curve(0.2, **case).a == pytest.approx([3 * (1.25 / 60) ** 0.025])


@pytest.mark.parametrize(
    ("strain_pct", "change", "words"),
    [
        (0.6, {}, "strains up to 0.5 %"),
        (0.1, {"void_ratio": 2}, "void ratio, 2,"),
        (0.1, {"g_max_MPa": 500}, "G_max, 500 MPa"),
        (0.1, {"strain_time_min": 0.001}, "strain time"),
        (0.1, {"saturation_pct": 100}, "dry sand"),
        (0.1, {"soil": "high-plasticity", **CLAY}, "100 % out"),
    ],
)
def test_outside_what_he_tested_is_a_warning(strain_pct, change, words):
    (warning,) = hardin.curve(strain_pct, **SAND | change).warnings
    assert words in warning


@pytest.mark.parametrize(
    ("strain_pct", "change"),
    [(0, {}), (np.nan, {}), (0.1, {"void_ratio": 3}), (0.1, {"frequency_Hz": 1})],
)
def test_what_the_equations_cannot_take_is_refused(strain_pct, change):
    with pytest.raises(InputError):
        hardin.curve(strain_pct, **SAND | change)


@pytest.mark.parametrize(("stress_ratio", "strength_kPa"), [(1, 50), (0.5, math.sqrt(3125))])
def test_a_plans_friction_angle_sets_the_reference_strain(stress_ratio, strength_kPa):
    plan = Plan(
        method="torsion-deformation",
        consolidation={"lateral_stress_kPa": 100, "stress_ratio": stress_ratio},
        report={"hardin_soil": "clean-sand", "friction_angle_deg": 30},
    )
    measured = {"g_max_MPa": 100, "void_ratio": None, "frequency_Hz": 0.1}
    curve = hardin.curve_for(plan, [0.01], **measured)
    assert curve.reference_strain_pct == pytest.approx(strength_kPa / 1000)
    assert hardin.curve_for(Plan(method="custom"), [0.01], **measured) is None


@pytest.mark.parametrize(
    ("name", "trend"), [("rising", {1}), ("falling", {-1}), ("mixed", {1, -1})]
)
def test_his_programmes_load_at_one_rate_rest_and_then_fail(name, trend):
    steps = load_plan(BUNDLED / "plans" / f"hardin-{name}.toml").steps
    cycles = [step for step in steps if isinstance(step, Cycles)]
    assert set(np.sign(np.diff([step.stress_kPa for step in cycles]))) == trend
    assert len({step.rate_kPa_per_s for step in cycles}) == 1
    assert any(isinstance(step, Rest) for step in steps)
    assert isinstance(steps[-1], Shear)
