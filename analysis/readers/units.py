"""Turn a unit as people write it into a factor. A unit that is not stated is never assumed.

Letter case is ignored, because nobody logs soil in mPa, nm or MN·m. A mass stands for its weight.
"""

import math
import re
import unicodedata


def _spelt(factors: dict[str, float]) -> dict[str, float]:
    return {word: factor for words, factor in factors.items() for word in words.split()}


_KGF_N = 9.80665
_LBF_N = 0.45359237 * _KGF_N
_FORCES_N = _spelt(
    {
        "n newton newtons": 1,
        "dan": 10,
        "kn kilonewton kilonewtons": 1e3,
        "gf": _KGF_N / 1e3,
        "kgf kg kgs kp kg重": _KGF_N,
        "tf tonne tonnes": 1e3 * _KGF_N,
        "ozf oz": _LBF_N / 16,
        "lbf lb lbs pound pounds": _LBF_N,
        "kip kips klbf": 1e3 * _LBF_N,
    }
)
_LENGTHS_MM = _spelt(
    {
        "μm um micron microns micrometer micrometre": 1e-3,
        "mm millimeter millimeters millimetre millimetres": 1,
        "cm centimeter centimetre": 10,
        "dm": 100,
        "m meter meters metre metres": 1e3,
        "mil mils thou": 0.0254,
        'in inch inches "': 25.4,
        "ft foot feet": 304.8,
    }
)
_PAIRS = [(f, length, N, mm) for f, N in _FORCES_N.items() for length, mm in _LENGTHS_MM.items()]
_PSF_KPA, _PSI_KPA = (1e3 * _LBF_N / mm**2 for mm in (304.8, 25.4))
# For each exported unit, every spelling, in lower case and without a product's dot.
_FACTORS: dict[str, dict[str, float]] = {
    "s": _spelt(
        {
            "μs us": 1e-6,
            "ms msec millisecond milliseconds ミリ秒": 1e-3,
            "s sec secs second seconds 秒": 1,
            "min mins minute minutes 分": 60,
            "h hr hrs hour hours 時間": 3600,
            "d day days 日": 86400,
            "week weeks": 7 * 86400,
        }
    ),
    "Nm": {f + length: N * mm / 1e3 for f, length, N, mm in _PAIRS}
    | {length + f: N * mm / 1e3 for f, length, N, mm in _PAIRS if length in ("in", "ft")}
    | _spelt({"mnm": 1e-3, "cnm": 1e-2}),
    "rad": _spelt(
        {
            "rad radian radians": 1,
            "mrad": 1e-3,
            "μrad urad": 1e-6,
            "deg degs degree degrees ° 度": math.pi / 180,
            "arcmin": math.pi / 10800,
            "arcsec": math.pi / 648000,
            "rev revolution revolutions turn turns": 2 * math.pi,
        }
    ),
    "N": _FORCES_N | {"t": 1e3 * _KGF_N},
    "mm": _LENGTHS_MM,
    "kPa": {f"{f}/{length}2": 1e3 * N / mm**2 for f, length, N, mm in _PAIRS}
    | _spelt(
        {
            "pa pascal": 1e-3,
            "hpa mbar": 0.1,
            "kpa kilopascal": 1,
            "mpa megapascal mn/m2": 1e3,
            "gpa": 1e6,
            "bar": 100,
            "atm": 101.325,
            "mmhg torr": 101.325 / 760,
            "mmh2o": _KGF_N / 1e3,
            "cmh2o": _KGF_N / 100,
            "mh2o t/m2 ton/m2 tons/m2": _KGF_N,  # a metric ton
            "ksc": 10 * _KGF_N,
            "psf": _PSF_KPA,
            "ksf": 1e3 * _PSF_KPA,
            "tsf t/ft2 ton/ft2 tons/ft2": 2e3 * _PSF_KPA,  # a US ton
            "psi psig": _PSI_KPA,
            "ksi": 1e3 * _PSI_KPA,
        }
    ),
    "pct": _spelt(
        {
            "% pct percent": 1,
            "‰ permil permille": 0.1,
            "- 1 fraction dimensionless": 100,
            "με ue microstrain μstrain ppm": 1e-4,
        }
    )
    | {f"{a}/{b}": 100 * x / y for a, x in _LENGTHS_MM.items() for b, y in _LENGTHS_MM.items()},
    "mm3": {f"{length}3": mm**3 for length, mm in _LENGTHS_MM.items()}
    | _spelt({"μl ul": 1, "cc ml": 1e3, "l liter litre": 1e6}),
    "g": _spelt({"g gram grams": 1, "kg": 1e3, "lb lbs": 453.59237}),
    "m": {length: mm / 1e3 for length, mm in _LENGTHS_MM.items()},
}
# Alone in a heading, each of these is more likely a symbol or a word.
_ALSO_WORDS = {"t", "d", "l", "g", "日", '"', "turn", "turns", "rev", "day", "week", "foot", "ue"}
_PRODUCT = re.compile(r"(?<=\w)[ *·・⋅∙•×.-]+(?=\w)| +")

EXAMPLES = {
    "s": "s, ms, min, day",
    "Nm": "N*m, kgf*cm, lbf*in",
    "rad": "rad, deg",
    "N": "N, kN, kgf, lb",
    "mm": "mm, m, in",
    "kPa": "kPa, MPa, kgf/cm2, psi",
    "pct": "%, fraction, microstrain",
    "mm3": "mm3, cm3",
}


def factor(unit: str, target: str) -> float | None:
    """What turns `unit` into the exported unit `target`; None if it measures something else."""
    return _FACTORS[target].get(_plain(unit))


def looks_like_unit(text: str) -> bool:
    text = unicodedata.normalize("NFKC", text)
    plain = _plain(text)
    if re.fullmatch(r"[(\[].*[)\]]", text) or plain in ("v", "mv"):
        return True
    return plain not in _ALSO_WORDS and any(plain in words for words in _FACTORS.values())


def _plain(unit: str) -> str:
    unit = unicodedata.normalize("NFKC", unit.replace("º", "°")).strip("()[] _").casefold()
    unit = re.sub(r"\^|\*\*|(?<=[a-z])\.$", "", unit).replace("−", "-").replace(" per ", "/")
    unit = re.sub(r"/ *sq\.? *(\w+)", r"/\g<1>2", unit)  # lb/sq ft
    unit = re.sub(r"[ *·.](\w+)-2$", r"/\g<1>2", unit)  # kN m-2
    return _PRODUCT.sub("", unit)
