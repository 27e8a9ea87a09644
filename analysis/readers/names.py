"""The column names that need no mapping: plain English and Japanese, DigitShow's and GDS's."""

import re
import unicodedata

from soilrig.analysis.readers.units import looks_like_unit

# Where a file has two of a quantity's names, the earlier is used.
_NAMES = {
    "time": "time since start of test, elapsed time, test time, 経過時間, time, 時間, t, "
    "unix time, waveform time, timestamp, date time, clock time, clock, 日時, 時刻",
    "torque": "torque, トルク, ねじりモーメント, ねじり力, t",
    "rotation": "rotation, rotation angle, angle of rotation, angular displacement, twist, "
    "twist angle, torsion angle, angle, 回転角, 回転角度, ねじり角, 角度, theta, θ",
    "shear_stress": "shear stress, せん断応力, 剪断応力, tau(zq), tau, τ",
    "shear_strain": "shear strain, せん断ひずみ, せん断歪, せん断歪み, 剪断ひずみ, g1(zq), g2(zq), "
    "gamma, γ",
    "axial_force": "axial force, axial load, deviator load, load cell, vertical load, load, force, "
    "軸荷重, 軸力, 鉛直荷重, 荷重, deviator force, deviatoric load, ram load, piston load",
    "axial_displacement": "axial displacement, vertical displacement, displacement, disp, 軸変位, "
    "軸変位量, 鉛直変位, 変位, axial deformation, vertical deformation, axial disp, "
    "axial displ, deformation, lvdt",
    "deviator_stress": "deviator stress, deviatoric stress, 軸差応力, 偏差応力, 主応力差, q, "
    "sigma d, σd, cyclic deviator stress, deviator, dev stress, principal stress difference",
    "axial_strain": "axial strain, 軸ひずみ, 軸歪, 軸歪み, e(a), e(z), eps1, eps a, εa, ε1, "
    "eps ax, epsilon a, epsilon1, vertical strain",
    "gap_displacement": "gap displacement, gap sensor, ギャップセンサ, 非接触変位",
    "local_strain": "local strain, local axial strain, 局所ひずみ, 局所軸ひずみ",
    "local_strain_1": "local strain 1, local axial strain 1, ldt1, 局所ひずみ1",
    "local_strain_2": "local strain 2, local axial strain 2, ldt2, 局所ひずみ2",
    "shear_force": "shear force, shear load, horizontal load, horizontal force, せん断力",
    "shear_displacement": "shear displacement, horizontal displacement, せん断変位, 水平変位",
    "pore_pressure": "pore pressure, pore water pressure, 間隙水圧, 間げき水圧, pore, pwp, u, "
    "pore press, base pore pressure",
    "excess_pore_pressure": "excess pore pressure, excess pore water pressure, 過剰間隙水圧, "
    "過剰間げき水圧, Δu, du, excess pwp, epwp, delta u, excess pressure",
    "effective_stress": "effective lateral stress, effective radial stress, eff radial stress, "
    "有効側圧, 有効拘束圧, s'(r), sigma(r), sigma3', σ3', σ'r, sigmaP3, "
    "effective vertical stress, vertical effective stress, 鉛直有効応力",
    "cell_pressure": "cell pressure, outer pressure, outer cell pressure, radial pressure, "
    "セル圧, 外圧, 側圧, cell p, chamber pressure, cell press",
    "inner_pressure": "inner pressure, inner cell pressure, 内圧",
    "back_pressure": "back pressure, 背圧",
    "volume_change": "volume change, 体積変化, 体積変化量, 排水量",
    "stage": "stage, stage number, stage no, 載荷段階, 段階, ステージ, test stage",
    "phase": "phase",
    "control": "control",
    "simulated": "simulated",
}

# More names, in the record of a monotonic test. They come after those above.
_OF_SHEAR = {
    "axial_strain": "ea, e1, strain, ひずみ",
    "deviator_stress": "stress difference",
    "volumetric_strain": "volumetric strain, volume strain, vol strain, 体積ひずみ, 体積歪, "
    "体積歪み, epsv, eps vol, epsilon v, e(v), evol, εv, εvol",
    "radial_strain": "radial strain, lateral strain, 側方ひずみ, eps3, epsr, e(r), εr, ε3",
    "mean_stress": "mean effective stress, effective mean stress, eff cambridge p', 平均有効応力, "
    "平均有効主応力, p', p eff, p prime, mean stress, p",
    "effective_stress": "effective confining stress, effective confining pressure, "
    "effective cell pressure, 側方向有効応力, sigma'3, sigma r', sigma'r, σ'3, σr', s3', s'3, "
    "lateral stress",
    "cell_pressure": "confining pressure, confining stress, radial stress, s(r), sigma3, "
    "σ3, σr, s3",
    "axial_stress": "axial stress, 軸方向応力, 軸応力, s(a), sigma1, sigma a, σ1, σa, s1",
    "effective_axial_stress": "effective axial stress, eff axial stress, 軸方向有効応力, s'(a), "
    "sigma1', sigma'1, sigma a', sigma'a, σ1', σ'1, σ'a, σa', s1', s'1",
}

# Layouts that leave units out, each told by names that only it has.
_IMPLIED_UNITS = {
    ("Stage Number", "Time since start of test", "Radial Pressure"): {
        "Time since start of test": "s",
        "Radial Pressure": "kPa",
        "Back Pressure": "kPa",
        "Pore Pressure": "kPa",
        "Load Cell": "kN",
        "Axial Displacement": "mm",
        "Deviator Stress": "kPa",
        "Axial Strain": "%",
        "Back Volume": "mm3",
        "Eff. Radial Stress": "kPa",
    },
    ("tau(zq)",): {"g1_(zq)": "%", "g2_(zq)": "%", "e_(z)": "%", "e_(v)": "%"},
}

# GDS's "Axial Force" adds the cell pressure's share, and its "Volume Change" counts gain.
_MISLEADING = {("Stage Number", "Time since start of test"): ("Axial Force", "Volume Change")}
# So does its "Back Volume", which unlike that is there from the first stage on.
_GAINED_VOLUME = {("Stage Number", "Time since start of test"): "Back Volume"}

_MAX_NAME = 60
_SUBSCRIPTS = re.compile(
    r"(?i).*\((a|r|z|zq)\)[ _]*|e_?\(v\)[ _]*"
)  # DigitShow's, which are no units
_BRACKETED = re.compile(r"(.+?)[(\[]([^()\[\]]*)[)\]][ _]*")


def squash(name: str) -> str:
    """A name without its letter case, spaces and punctuation."""
    text = unicodedata.normalize("NFKC", name).casefold().replace("’", "'").replace("′", "'")
    return re.sub(r"[^\w'%]|_", "", text)


def split_unit(heading: str) -> tuple[str, str]:
    """The name and the unit of "Torque (N·m)", "Torque [Nm]", "Torque / Nm" or "torque_Nm"."""
    text = unicodedata.normalize("NFKC", heading.replace("º", "°"))
    if (match := _BRACKETED.fullmatch(text)) and not _SUBSCRIPTS.fullmatch(text):
        return match[1], match[2]
    for gap in re.finditer(r"[ _/,:]+", text):
        if looks_like_unit(unit := text[gap.end() :]) and unit[0] not in "(1":
            return text[: gap.start()], unit
    return text, ""


def recognise(name: str, *, of_shear: bool = False) -> dict[str, int]:
    """The quantities that a name may mean, each with the name's rank among its synonyms."""
    key, meanings = squash(name)[:_MAX_NAME], _SHEAR_MEANINGS if of_shear else _MEANINGS
    for cut in range(2, len(key)) if key not in meanings else ():
        # Two names for one thing, as in "Torque T" or "回転角θ".
        first, second = meanings.get(key[:cut], {}), meanings.get(key[cut:], {})
        if both := {quantity: first[quantity] for quantity in first.keys() & second.keys()}:
            return both
    return meanings.get(key, {})


def implied_units(names: list[str]) -> dict[str, str]:
    """By squashed name."""
    return {
        squash(name): unit
        for signature, units in _IMPLIED_UNITS.items()
        if _has_all(names, signature)
        for name, unit in units.items()
    }


def misleading(names: list[str]) -> set[str]:
    """The squashed names that do not mean, in this layout, what they seem to."""
    return {
        squash(name)
        for signature, false_friends in _MISLEADING.items()
        if _has_all(names, signature)
        for name in false_friends
    }


def gained_volume(names: list[str]) -> int | None:
    """The column, in this layout, of the water that has gone into the specimen."""
    wanted = {squash(name) for layout, name in _GAINED_VOLUME.items() if _has_all(names, layout)}
    return next((index for index, name in enumerate(names) if squash(name) in wanted), None)


def _has_all(names: list[str], signature: tuple[str, ...]) -> bool:
    return set(map(squash, signature)) <= set(map(squash, names))


def _meanings(*tables: dict[str, str]) -> dict[str, dict[str, int]]:
    meanings: dict[str, dict[str, int]] = {}
    for quantity in dict.fromkeys(quantity for table in tables for quantity in table):
        names = ",".join(table[quantity] for table in tables if quantity in table)
        for rank, name in enumerate(names.split(",")):
            meanings.setdefault(squash(name), {}).setdefault(quantity, rank)
    return meanings


_MEANINGS, _SHEAR_MEANINGS = _meanings(_NAMES), _meanings(_NAMES, _OF_SHEAR)
