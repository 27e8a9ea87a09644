"""The specimen, from the settings above a record's columns."""

import re
import unicodedata
from contextlib import suppress

from pydantic import ValidationError

from soilrig.analysis.geometry import initial_size
from soilrig.analysis.readers import units
from soilrig.analysis.readers.tables.table import RawTable
from soilrig.config.messages import say
from soilrig.config.plan import Plan, Specimen

_LENGTHS = {
    "height_mm": "height|length|h0|高さ",
    "diameter_mm": "diameter|d0|直径",
    "outer_diameter_mm": "outer diameter|外径",
    "inner_diameter_mm": "inner diameter|内径",
}
_AMOUNTS = {
    "wet_mass_g": "(?:wet )?mass|湿潤質量",
    "dry_mass_g": "dry mass|炉?乾燥質量",
    "depth_m": "depth|深さ|深度",
}
_TEXTS = {
    "project": "job reference|project|調査件名",
    "location": "borehole|boring|地点",
    "sample": "sample (?:name|number|no|id)|試料番号",
    "soil": "description of sample|soil(?: type)?|土質名称",
}
_SETTING = (
    r"(?i)\W*(?:(?:initial|specimen|sample|初期|供試体の?)[ _]*)*(?:{names})(?: [hd]0?\b)?"
    r"[\W_]*(?P<before>[a-z]+)?[^\w-]*?(?P<value>\d+(?:[.,]\d+)?)\W*(?P<after>[a-z]+)?\W*"
)
_SAME_SIZE = 1e-3


def with_header_specimen(plan: Plan, table: RawTable) -> tuple[Plan, bool, list[str]]:
    """The plan with what it lacks, and whether its size is the header's: as mounted."""
    lines = [unicodedata.normalize("NFKC", line[:200]) for line in table.preamble]
    specimen, as_mounted, said = _with_size(plan, lines)
    found: dict[str, object] = {key: _amount(lines, key, names) for key, names in _AMOUNTS.items()}
    found |= {key: _text(lines, names) for key, names in _TEXTS.items()}
    taken = []
    for key, value in found.items():
        if value and not getattr(specimen, key):
            with suppress(ValidationError):
                specimen = Specimen.model_validate(
                    specimen.model_dump(exclude_unset=True) | {key: value}
                )
                taken.append(f"specimen.{key} = {value}")
    said += [say("whole.header_details", details=taken)] * bool(taken)
    return plan.model_copy(update={"specimen": specimen}) if said else plan, as_mounted, said


def _with_size(plan: Plan, lines: list[str]) -> tuple[Specimen, bool, list[str]]:
    stated = {key: getattr(plan.specimen, key) for key in plan.apparatus.dimensions}
    found = {key: _amount(lines, key, _LENGTHS[key]) for key in stated}
    sized = plan.specimen.model_copy(update=found)
    size = initial_size(sized)
    if size is None or size.area_mm2 <= 0:
        return plan.specimen, False, []
    if any(mm and abs(mm / getattr(sized, key) - 1) > _SAME_SIZE for key, mm in stated.items()):
        return plan.specimen, False, []
    if all(stated.values()):
        return plan.specimen, True, []
    return (
        sized,
        True,
        [say("shear.header_size", size=" × ".join(f"{mm:g}" for mm in found.values()))],
    )


def _amount(lines: list[str], key: str, names: str) -> float | None:
    """In the unit that ends its key."""
    for match in filter(None, (re.fullmatch(_SETTING.format(names=names), line) for line in lines)):
        if factor := units.factor(match["before"] or match["after"] or "", key.rpartition("_")[2]):
            return factor * float(match["value"].replace(",", "."))
    return None


def _text(lines: list[str], names: str) -> str:
    matches = (re.fullmatch(rf"(?i)\W*(?:{names})\.? *[:=] *(\S.*)", line) for line in lines)
    return next((match[1].strip() for match in matches if match), "")
