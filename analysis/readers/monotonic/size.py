"""The specimen's size, from the settings above a record's columns."""

import re
import unicodedata

from soilrig.analysis.geometry import initial_size
from soilrig.analysis.readers import units
from soilrig.analysis.readers.table import RawTable
from soilrig.config.messages import say
from soilrig.config.plan import Plan

_LENGTHS = {
    "height_mm": "height|length|h0|高さ",
    "diameter_mm": "diameter|d0|直径",
    "outer_diameter_mm": "outer diameter|外径",
    "inner_diameter_mm": "inner diameter|内径",
}
_SETTING = (
    r"(?i)\W*(?:(?:initial|specimen|sample|初期|供試体の?)[ _]*)*(?:{names})(?: [hd]0?\b)?"
    r"[\W_]*(?P<before>[a-z]+)?[^\w-]*?(?P<value>\d+(?:[.,]\d+)?)\W*(?P<after>[a-z]+)?\W*"
)
_SAME_SIZE = 1e-3


def with_header_size(plan: Plan, table: RawTable) -> tuple[Plan, bool, list[str]]:
    """The plan with the size that it lacks, and whether its size is the header's: as mounted."""
    stated = {key: getattr(plan.specimen, key) for key in plan.apparatus.dimensions}
    found = {key: _length_mm(table, key) for key in stated}
    sized = plan.specimen.model_copy(update=found)
    size = initial_size(sized)
    if size is None or size.area_mm2 <= 0:
        return plan, False, []
    if any(mm and abs(mm / getattr(sized, key) - 1) > _SAME_SIZE for key, mm in stated.items()):
        return plan, False, []
    if all(stated.values()):
        return plan, True, []
    shown = " × ".join(f"{mm:g}" for mm in found.values())
    return plan.model_copy(update={"specimen": sized}), True, [say("shear.header_size", size=shown)]


def _length_mm(table: RawTable, key: str) -> float | None:
    for line in table.preamble:
        text = unicodedata.normalize("NFKC", line[:200])
        match = re.fullmatch(_SETTING.format(names=_LENGTHS[key]), text)
        if match and (factor := units.factor(match["before"] or match["after"] or "", "mm")):
            return factor * float(match["value"].replace(",", "."))
    return None
