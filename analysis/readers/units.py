"""Turn a unit as people write it into a factor. A unit that is not stated is never assumed."""

import math
import re
import unicodedata
from functools import cache
from typing import Any

_KGF_N = 9.80665
_LBF_N = 0.45359237 * _KGF_N

# For each exported unit, the spellings that need no look-up: in lower case, without products'
# dots. Letter case is safe to ignore here, because nobody logs soil in mPa, nm or MN·m.
_PLAIN: dict[str, dict[str, float]] = {
    "s": {
        "s sec secs second seconds 秒": 1,
        "ms msec ミリ秒": 1e-3,
        "min 分": 60,
        "h hr 時間": 3600,
    },
    "Nm": {"nm": 1, "ncm": 1e-2, "nmm mnm": 1e-3, "knm": 1e3, "kgfcm": _KGF_N / 100},
    "rad": {"rad": 1, "mrad": 1e-3, "μrad urad": 1e-6, "deg degree degrees ° 度": math.pi / 180},
    "N": {"n": 1, "kn": 1e3, "kgf": _KGF_N, "lbf": _LBF_N, "kip": 1e3 * _LBF_N},
    "mm": {"mm": 1, "cm": 10, "m": 1e3, "μm um": 1e-3, "in inch": 25.4},
    "kPa": {
        "kpa kn/m2": 1,
        "pa": 1e-3,
        "mpa mn/m2 n/mm2": 1e3,
        "kgf/cm2 kg/cm2": 10 * _KGF_N,
        "psi": _LBF_N / 0.64516,
    },
    "pct": {"% pct percent": 1, "- 1 fraction mm/mm m/m": 100, "με microstrain": 1e-4},
    "mm3": {"mm3": 1, "cm3 cc ml": 1e3},
}
_FACTORS = {
    target: {word: factor for words, factor in spellings.items() for word in words.split()}
    for target, spellings in _PLAIN.items()
}
_PINT_NAMES = {"Nm": "N*m", "pct": "percent", "mm3": "mm**3"}
_PINT_SAFE = re.compile(r"[A-Za-zμ_]+(\*\*\d)?([*/][A-Za-zμ_]+(\*\*\d)?){0,3}")
_PRODUCT = re.compile(r"(?<=\w)[ *·・⋅∙•×.-]+(?=\w)")

EXAMPLES = {
    "s": "s, ms, min, day",
    "Nm": "N*m, N*cm, kgf*cm",
    "rad": "rad, deg",
    "N": "N, kN, kgf",
    "mm": "mm, m, in",
    "kPa": "kPa, MPa, kgf/cm2",
    "pct": "%, fraction, microstrain",
    "mm3": "mm3, cm3",
}


def factor(unit: str, target: str) -> float | None:
    """What turns `unit` into the exported unit `target`; None if it measures something else."""
    plain = _plain(unit)
    if plain in _FACTORS[target]:
        return _FACTORS[target][plain]
    if not plain or any(plain in others for others in _FACTORS.values()):
        return None
    written = re.sub(r"(?<=[a-z])(\d)", r"**\1", _PRODUCT.sub("*", _tidy(unit)))
    return _by_pint(written, target) or _by_pint(written.lower(), target)


def looks_like_unit(text: str) -> bool:
    text = unicodedata.normalize("NFKC", text)
    bracketed = re.fullmatch(r"[(\[].*[)\]]", text) is not None
    plain = _plain(text)
    return bracketed or plain in ("v", "mv") or any(plain in words for words in _FACTORS.values())


def _tidy(unit: str) -> str:
    unit = unicodedata.normalize("NFKC", unit.replace("º", "°")).strip("()[] _")
    return re.sub(r"\^|\*\*", "", unit)


def _plain(unit: str) -> str:
    return _PRODUCT.sub("", _tidy(unit)).casefold()


def _by_pint(unit: str, target: str) -> float | None:
    if not _PINT_SAFE.fullmatch(unit):
        return None
    import pint

    try:
        have = _registry().Quantity(1.0, unit).to_root_units()
    except (pint.PintError, ValueError):
        return None
    want = _registry().Quantity(1.0, _PINT_NAMES.get(target, target)).to_root_units()
    # Comparing root units, not dimensions, keeps an angle from passing as a strain.
    return float(have.magnitude / want.magnitude) if have.units == want.units else None


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()
