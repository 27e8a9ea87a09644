"""A plan and a soil, drawn by seed as a laboratory might meet them."""

import math
import random
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from soilrig.config.files import BUNDLED
from soilrig.config.plan import Plan
from soilrig.config.rig import Rig
from soilrig.control.preflight import preflight

Tables = dict[str, Any]
_HOLLOW = ((100, 60, 100), (100, 60, 200), (70, 30, 70), (70, 30, 100))
_SOLID = ((50, 100), (50, 100), (75, 150), (100, 200))
_SOILS = ("sand", "loose-sand", "dense-sand", "clay", "toyoura-sand", "cam-clay")
_STANDS = 0.9  # of a clay's M: the most q/p′ at which it is consolidated


@dataclass(frozen=True)
class Drawn:
    tables: Tables
    soil: Tables
    refused: int  # plans that `check` turned down before this one

    @property
    def plan(self) -> Plan:
        return Plan.model_validate(self.tables)

    @property
    def guessed_soil(self) -> str:
        """The built-in soil that its user would name for a rehearsal, knowing no settings."""
        if (name := self.soil["model"]) != "toyoura-sand":
            return str(name)
        void_ratio = self.soil["void_ratio"]
        return "loose-sand" if void_ratio > 0.85 else "dense-sand" if void_ratio < 0.68 else "sand"


class _Dice(random.Random):
    def between(self, low: float, high: float) -> float:
        return float(f"{self.uniform(low, high):.2g}")

    def on_a_log_scale(self, low: float, high: float) -> float:
        return float(f"{low * math.pow(high / low, self.random()):.2g}")

    def one_of(self, weights: dict[Any, float]) -> Any:
        return self.choices(list(weights), list(weights.values()))[0]

    def frequency_Hz(self) -> float:
        """Mostly high, which is the harder."""
        return float(self.one_of({0.1: 1, 0.2: 3, 0.5: 8, 1.0: 6}))


def accepted(seed: int, rig: Rig) -> Drawn:
    """The method and the soil are drawn once, so that refusals do not favour the easy ones."""
    dice = _Dice(f"plan {seed}")
    method, soil = dice.one_of({name: w for name, (w, _) in _METHODS.items()}), _soil(dice)
    for refused in range(200):
        tables = _specimen(dice, method, soil)
        tables |= _METHODS[method][1](dice, tables)
        while True:
            found = preflight(Plan.model_validate(tables), rig).problems
            if [problem.key for problem in found] != ["loading.time_stretch"]:
                break
            tables["loading"]["time_stretch"] = math.ceil(1.2 * tables["loading"]["time_stretch"])
        if not found:
            return Drawn(tables, soil, refused)
    raise LookupError(f"{method}: {found[0].key}: {found[0].message}")


def _soil(dice: _Dice) -> Tables:
    soil: Tables = {"model": dice.choice(_SOILS)}
    if soil["model"] == "toyoura-sand":
        soil["void_ratio"] = dice.between(0.63, 0.93)
    if soil["model"] == "cam-clay":
        soil |= {"ocr": dice.on_a_log_scale(1, 8), "critical_ratio": dice.between(0.9, 1.4)}
    return soil


def _specimen(dice: _Dice, method: str, soil: Tables) -> Tables:
    if method.startswith("triaxial") or (method == "custom" and dice.random() < 0.4):
        size = dict(zip(("diameter_mm", "height_mm"), dice.choice(_SOLID), strict=True))
    else:
        names = ("outer_diameter_mm", "inner_diameter_mm", "height_mm")
        size = dict(zip(names, dice.choice(_HOLLOW), strict=True))
    ratio = 1.0
    if method != "triaxial-liquefaction" and dice.random() < 0.4:
        ratio = dice.on_a_log_scale(0.4, 2)
        most = _STANDS * soil.get("critical_ratio", math.inf)
        ratio = max(ratio, round((3 - most) / (3 + 2 * most), 2)) if most < 3 else ratio
    consolidation = {
        "lateral_stress_kPa": dice.on_a_log_scale(20, 600),
        "stress_ratio": ratio,
        "back_pressure_kPa": dice.choice([100, 200, 200, 300]),
        "skip": dice.random() < 0.85,
    }
    specimen = size | {"cohesive": "clay" in soil["model"]}
    return {"method": method, "specimen": specimen, "consolidation": consolidation}


def _staged(dice: _Dice, _: Tables) -> Tables:
    loading = {
        "control": dice.one_of({"auto": 6, "displacement": 1, "load": 1}),
        "drainage": dice.choice(["drained", "undrained"]),
        "waveform": dice.one_of({"sine": 4, "triangle": 1}),
        "frequency_Hz": dice.frequency_Hz(),
        "last_strain_pct": dice.choice([0.2, 0.4, 0.8, 1.0]),
    }
    return {"loading": loading}


def _liquefaction(dice: _Dice, _: Tables) -> Tables:
    loading: Tables = {"frequency_Hz": dice.frequency_Hz(), "max_cycles": 40}
    match dice.one_of({"plain": 5, "static": 2, "strain": 1.5, "motion": 1.5}):
        case "plain":
            loading["csr"] = dice.between(0.1, 0.35)
        case "static":
            loading |= {"csr": dice.between(0.1, 0.3), "static_ratio": dice.between(0.05, 0.3)}
        case "strain":
            strain_pct = dice.on_a_log_scale(0.05, 1)
            loading |= {"control": "displacement", "strain_pct": strain_pct, "max_cycles": 20}
        case "motion":
            motion = str(BUNDLED / "motions" / "example.csv")
            loading = {"motion": motion, "csr": dice.between(0.15, 0.45), "time_stretch": 4}
    shear = {"step": "shear", "rate_pct_per_min": 5}
    after = dice.choice([None, None, None, {"step": "reconsolidate"}, shear])
    return {"loading": loading} | ({"after": after} if after else {})


def _shear(dice: _Dice, tables: Tables) -> Tables:
    extension = tables["method"] == "triaxial-shear" and dice.random() < 0.25
    loading = {
        "drainage": dice.choice(["drained", "undrained"]),
        "rate_pct_per_min": dice.choice([0.5, 1, 2]),
        "last_strain_pct": -8 if extension else dice.choice([10, 15]),
    }
    return {"loading": loading}


def _custom(dice: _Dice, tables: Tables) -> Tables:
    lateral_kPa = tables["consolidation"]["lateral_stress_kPa"]
    stress = "deviator" if "diameter_mm" in tables["specimen"] else "shear"

    def some_kPa(low: float, high: float) -> float:
        return round(lateral_kPa * dice.uniform(low, high), 1)

    def cycles(**amplitude: float) -> Tables:
        wave = {"frequency_Hz": dice.frequency_Hz(), "waveform": dice.choice(["sine", "triangle"])}
        return {"type": "cycles", "count": dice.randint(3, 10)} | wave | amplitude

    def valve(state: str) -> Tables:
        return {"type": "valve", "state": state}

    blocks: list[Callable[[], list[Tables]]] = [
        lambda: [cycles(stress_kPa=some_kPa(0.05, 0.3))],
        lambda: [cycles(strain_pct=dice.on_a_log_scale(0.01, 0.5))],
        lambda: [valve("closed"), cycles(strain_pct=dice.between(0.1, 0.5)), valve("open")],
        lambda: [
            valve("closed"),
            cycles(stress_kPa=some_kPa(0.15, 0.3)) | {"until": {"double_amplitude_pct": 5}},
            {"type": "reconsolidate"},
        ],
        lambda: [{"type": "hold", "duration_s": 60, "stress_kPa": some_kPa(0.05, 0.3)}],
        lambda: [{"type": "ramp", "duration_s": 120, "lateral_stress_kPa": some_kPa(0.8, 1.5)}],
        lambda: [
            {"type": "path", "by": {f"{stress}_stress_kPa": some_kPa(0.1, 0.4)}, "duration_s": 120}
        ],
        lambda: [{"type": "rest", "duration_s": 30}],
    ]
    steps = [step for block in dice.sample(blocks, 3) for step in block()]
    if dice.random() < 0.3:
        steps.append({"type": "shear", "rate_pct_per_min": 2, "until_strain_pct": 5})
    return {"steps": steps}


_METHODS: dict[str, tuple[float, Callable[[_Dice, Tables], Tables]]] = {
    "torsion-deformation": (22, _staged),
    "triaxial-deformation": (10, _staged),
    "torsion-liquefaction": (21, _liquefaction),
    "triaxial-liquefaction": (21, _liquefaction),
    "torsion-shear": (6, _shear),
    "triaxial-shear": (8, _shear),
    "custom": (12, _custom),
}
