"""Records drawn by seed, whose truth is known, and how far a reduction of one is from it."""

from dataclasses import dataclass

import numpy as np

from soilrig import InputError, analyze
from support.loops import backbone, closed_form, masing

CONTROLS = ("load", "strain", "strain rate")  # the last turns back at a set load
# Right is within this many of the stated uncertainty, which is a 95 % interval, plus a share.
TIMES, SHARE = 2.5, 0.005
# Warnings that cast doubt on a result. The others only say what is missing.
DOUBTS = ("doubt.", "channel.", "result.mid_swing", "result.gaps", "whole.unknown_zero")


@dataclass
class Generated:
    traits: dict
    columns: dict
    plan: dict
    # For one amplitude, the stress and strain at each tip. For stages, each one's strain.
    tips: np.ndarray
    slow_hum: np.ndarray  # on stress and strain, where sampling makes it look like the wave


def generate(seed):
    """A whole test: some have earlier stages, new zeros or a slow channel, and some no cycles."""
    rng = np.random.default_rng([seed, 1])
    case = _monotonic(rng) if rng.random() < 0.15 else loading_alone(seed)
    columns, traits = case.columns, case.traits
    load, movement = list(columns)[1:3]
    traits["slow"] = int(rng.integers(2, 5)) if rng.random() < 0.15 else 0
    if traits["slow"]:
        name, rows = rng.choice([load, movement]), np.arange(len(columns[load]))
        held = columns[name][rows - rows % traits["slow"]]
        columns[name] = (
            np.where(rows % traits["slow"], np.nan, held) if rng.random() < 0.5 else held
        )
    traits["earlier"], traits["zeroed"] = rng.random() < 0.4, rng.random() < 0.6
    if traits["earlier"]:
        case.columns = _with_earlier_stages(rng, columns, traits)
    return case


def _with_earlier_stages(rng, columns, traits):
    """Saturation, a B check and consolidation, in which the specimen moves and the load waits."""
    load, movement = list(columns)[1:3]
    counts, traits["b"] = rng.integers([10, 5, 30], [80, 30, 600]), rng.uniform(0.7, 1)
    ramp, check, settling = (np.linspace(0, 1, count) for count in counts)
    settled = 1 - np.exp(-8 * settling)
    rest = {name: np.nanmedian(columns[name][:1]) for name in (load, movement)}
    moved = rng.uniform(0.1, 3) * np.r_[0 * ramp, 0 * check, settled]
    if traits["zeroed"]:
        columns[movement] = columns[movement] - rest[movement]
    early = {
        "time_s": 30.0 * np.arange(-counts.sum(), 0),
        load: rest[load] + rng.normal(0, 0.01, counts.sum()),
        movement: moved if traits["zeroed"] else moved - moved[-1] + rest[movement],
        "cell_pressure_kPa": np.r_[20 + 200 * ramp, 220 + 80 * check, 300 + 0 * settling],
        "back_pressure_kPa": np.r_[200 * ramp, 200 + 0 * check, 200 + 0 * settling],
        "pore_pressure_kPa": 200
        + np.r_[200 * (ramp - 1), 80 * traits["b"] * np.r_[check, 1 - settled]],
        "stage": np.repeat([1, 2, 3], counts),
    }
    count = len(columns[load])
    later = {"cell_pressure_kPa": 300, "back_pressure_kPa": 200, "stage": 4}
    later = {name: np.full(count, value) for name, value in later.items()} | columns
    later["pore_pressure_kPa"] = 200 + np.linspace(0, 0 if traits.get("staged") else 60, count)
    if traits.get("staged"):
        later["stage"] = 4 + np.arange(count) * traits["stages"] // count
    return {name: np.r_[values, later[name]] for name, values in early.items()}


def _monotonic(rng):
    """It peaks, in compression or extension, and may be unloaded afterwards."""
    peak_kPa, at_pct, sign = 10 ** rng.uniform(1.3, 2.8), rng.uniform(1, 10), rng.choice([-1, 1])
    strain = np.linspace(0, rng.uniform(1.4, 3) * at_pct, int(10 ** rng.uniform(2, 3.7)))
    stress = peak_kPa * 2 * (strain / at_pct) / (1 + (strain / at_pct) ** 2)
    back = np.linspace(1, 0, len(strain) // 10)[1:] if rng.random() < 0.4 else np.zeros(0)
    stress, strain = np.r_[stress, stress[-1] * back], np.r_[strain, strain[-1] - 0.3 * (1 - back)]
    noise = 10 ** rng.uniform(-3.5, -2.3)
    columns = {
        "time_s": 10.0 * np.arange(len(strain)),
        "deviator_stress_kPa": sign * stress + rng.normal(0, noise * peak_kPa, len(strain)),
        "axial_strain_pct": sign * strain + rng.normal(0, 0.001, len(strain)),
    }
    plan = {"method": "triaxial-shear", "loading": {"drainage": "undrained"}}
    plan["consolidation"] = {"lateral_stress_kPa": 100}
    traits = {"monotonic": True, "noise": noise}
    return Generated(traits, columns, plan, sign * np.array([peak_kPa, at_pct]), np.zeros(2))


def loading_alone(seed):
    rng = np.random.default_rng(seed)

    def sometimes(value, chance=0.5):
        return value if rng.random() < chance else 0.0

    traits = {
        "staged": rng.random() < 0.3,
        "control": str(rng.choice(CONTROLS)),
        "waveform": str(rng.choice(["sine", "triangle"])),
        "period_s": 10 ** rng.uniform(0, 2),
        "points": 10 ** rng.uniform(np.log10(24), 3),
        "bias": sometimes(rng.uniform(-0.5, 1.5), 0.4),
        "weak_start": sometimes(rng.uniform(0.2, 0.9), 0.25),
        "idle": sometimes(rng.uniform(0.2, 3), 0.7),
        "noise": sometimes(10 ** rng.uniform(-3.3, -1.7), 0.9),
        "hum": sometimes(10 ** rng.uniform(-3, -1.8), 0.4),
    }
    (stress, strain), tips = (_stages if traits["staged"] else _one_amplitude)(rng, traits)
    step_s = traits["period_s"] / traits["points"]
    time_s = step_s * np.arange(len(stress))
    scales = np.array([[backbone(tips[0])], [tips[0]]] if traits["staged"] else abs(tips[:, 2:3]))
    mains_Hz = rng.choice([50, 60]) + rng.uniform(-0.05, 0.05)
    hum = np.sin(2 * np.pi * (mains_Hz * time_s + rng.random((2, 1))))
    dirt = scales * (traits["noise"] * rng.standard_normal(hum.shape) + traits["hum"] * hum)
    seen_turns = abs(mains_Hz * step_s - round(mains_Hz * step_s)) * traits["points"]
    columns = {
        "time_s": time_s,
        "shear_stress_kPa": stress + dirt[0] + traits["bias"] * scales[0],
        "shear_strain_pct": strain + dirt[1] + rng.uniform(-1, 1),
    }
    method = "torsion-deformation" if traits["staged"] else "torsion-liquefaction"
    plan = {"method": method, "consolidation": {"lateral_stress_kPa": 100}}
    return Generated(traits, columns, plan, tips, scales[:, 0] * traits["hum"] * (seen_turns < 30))


def _stages(rng, traits):
    """A hyperbolic soil with Masing loops, at doubling strains."""
    strains = 10 ** rng.uniform(-3.2, -2) * 2.0 ** np.arange(rng.integers(2, 7))
    control = "load" if traits["control"] == "load" else "displacement"
    traits["stages"] = len(strains)
    turns = np.arange(round(11 * traits["points"])) / traits["points"]
    rest = ((0, 0), (round(traits["idle"] * traits["points"]), 0))
    loops = [np.pad(masing(turns, each, traits["waveform"], control), rest) for each in strains]
    return np.hstack(loops), strains


def _one_amplitude(rng, traits):
    """A specimen that softens: its strain grows up to fortyfold, or its load fades to nothing."""
    count, control = int(rng.integers(8, 50)), traits["control"]
    sign = rng.choice([-1, 1]) * (-1.0) ** np.arange(count)
    soft = (np.arange(count) / (count - 1)) ** rng.uniform(1, 6)
    stress, strain = np.full(count, rng.uniform(10, 40)), np.full(count, rng.uniform(0.1, 0.3))
    if control == "strain":
        stress *= rng.uniform(0.002, 0.9) ** (np.arange(count) / (count - 1))
    else:
        strain *= rng.uniform(1.2, 40) ** soft
    drift = 0 if control == "strain" else rng.uniform(-0.3, 0.3) * (strain - strain[0])
    tips = np.array([sign * stress, sign * strain + drift])
    tips[:, 0] *= traits["weak_start"] or 1
    # It starts at rest, and unloads a little before it ends.
    last = tips[:, -1] * [-0.0, 0.7 if control != "strain" else 0.0]
    corners = np.column_stack([[0, 0], tips, last])
    legs = np.r_[0.5, np.ones(count - 1), 0.5]
    if control == "strain rate":
        legs = np.maximum(abs(np.diff(corners[1])) / abs(tips[1, 2] - tips[1, 1]), 0.2)
        traits["points"] = min(traits["points"], 200)
    ends = np.r_[0, legs.cumsum()]
    at = np.arange(0, ends[-1], 2 / traits["points"])
    leg = ends.searchsorted(at, "right") - 1
    gone = (at - ends[leg]) / legs[leg]
    if traits["waveform"] == "sine" and control != "strain rate":
        whole, first = (1 - np.cos(np.pi * gone)) / 2, np.sin(np.pi / 2 * gone)
        gone = np.select([leg == 0, leg == count], [first, 1 - np.cos(np.pi / 2 * gone)], whole)
    # The share of a leg's stress that a share of its strain brings: steep, soft, and stiffening.
    grid, fat, limp = np.linspace(0, 1, 2001), rng.uniform(0.2, 3), rng.uniform(0, 1)
    shares = np.empty((2, len(at)))
    for number, softness in enumerate(np.r_[soft, 0] * limp):
        here = leg == number
        butterfly = 0.5 * (1 - np.exp(-25 * grid)) + 0.1 * grid + 0.4 * grid**4
        curve = (1 - softness) * grid * (1 + fat) / (1 + fat * grid) + softness * butterfly
        if control == "load":
            shares[:, here] = gone[here], np.interp(gone[here], curve, grid)
        else:
            shares[:, here] = np.interp(gone[here], grid, curve), gone[here]
    path = corners[:, leg] + np.diff(corners)[:, leg] * shares
    return np.pad(path, ((0, 0), (round(traits["idle"] * traits["points"]), 0))), tips


def judge(case):
    """What is wrong with its reduction, and whether the user was warned."""
    try:
        results = analyze(case.columns, case.plan)
    except InputError as error:
        return [f"refused: {error}"], True
    warned = any(code["code"].startswith(DOUBTS) for code in results.warning_codes)
    traits = case.traits
    wrong = _wrong_stages if traits.get("staged") else _wrong_peaks
    found = list((_wrong_failure if "monotonic" in traits else wrong)(case, results))
    if traits.get("earlier"):
        found += _off(
            "B", results.b_values[0].b if results.b_values else None, traits["b"], 0, 1e-6
        )
    return found, warned


def _wrong_failure(case, results):
    (peak_kPa, at_pct), found, noise = case.tips, results.strength, case.traits["noise"]
    yield from _off(
        "q", found.deviator_stress_kPa, peak_kPa, noise * abs(peak_kPa), SHARE * abs(peak_kPa)
    )
    # The curve is within 4 % of its peak over this much strain.
    yield from _off("strain", found.strain_pct, at_pct, 0, 0.3 * abs(at_pct))


def _off(name, found, truth, uncertainty, besides):
    if found is None or abs(found - truth) > TIMES * uncertainty + besides:
        yield f"{name}: {found} ± {uncertainty}, truly {truth:.5g}"


def _wrong_stages(case, results):
    if (counts := [len(stage.cycles) for stage in results.stages]) != [11] * len(case.tips):
        yield f"cycles: {counts}, truly 11 in each of {len(case.tips)}"
        return
    for stage, gamma in zip(results.stages, case.tips, strict=True):
        (G, h), hum = closed_form(gamma), 2 * case.slow_hum[1] / gamma
        for c in (stage.cycle(5), stage.cycle(10)):
            place = f"of cycle {c.cycle} of stage {stage.stage}"
            yield from _off(f"G {place}", c.G_eq_MPa, G, c.G_uncertainty_MPa, (SHARE + hum) * G)
            besides = 0.05 + 2 * SHARE * h + 50 * hum
            yield from _off(f"h {place}", c.h_pct, h, c.h_uncertainty_pct, besides)


def _wrong_peaks(case, results):
    halves, found = results.stages[0].half_cycles, results.liquefaction
    stress = case.tips[0]
    if len(halves) != len(stress):
        yield f"half cycles: {len(halves)}, truly {len(stress)}"
        return
    swings, hum = abs(np.diff(case.tips)), case.slow_hum
    truths = [(1 + index / 2, swing) for index, swing in enumerate(swings[1])]
    for before, half, (load, moved) in zip(halves, halves[1:], swings.T, strict=False):
        doubt = np.hypot(before.stress_uncertainty_kPa, half.stress_uncertainty_kPa)
        swing, besides = abs(half.stress_kPa - before.stress_kPa), SHARE * load + 2 * hum[0]
        yield from _off(f"swing of stress at {half.n}", swing, load, doubt, besides)
        doubt = np.hypot(before.strain_uncertainty_pct, half.strain_uncertainty_pct)
        yield from _off(f"DA at {half.n}", half.da_pct, moved, doubt, SHARE * moved + 2 * hum[1])
    for threshold in found.n_c:
        # N_c lies between those of the thresholds that are that share to either side.
        early, late = (_first_at(threshold.da_pct * (1 + way * SHARE), truths) for way in (-1, 1))
        room = TIMES * (threshold.uncertainty or 0) + 0.02
        if not early - room <= (threshold.exact or np.inf) <= late + room:
            yield f"N_c at {threshold.da_pct}: {threshold.exact} ± {threshold.uncertainty}, {early}"
    if case.traits["control"] != "strain" and not case.traits["weak_start"]:
        doubt, besides = found.amplitude_uncertainty_kPa / 100, (SHARE * abs(stress[0]) + hum[0])
        yield from _off("CSR", found.csr, abs(stress[0]) / 100, doubt, besides / 100)


def _first_at(da_pct, curve):
    for (n, below), (following, above) in zip([(0, 0), *curve], curve, strict=False):
        if above >= da_pct:
            return n + (following - n) * (da_pct - below) / (above - below)
    return np.inf
