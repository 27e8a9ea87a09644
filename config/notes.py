"""What the operator noted or photographed, which goes into the report."""

from typing import Annotated, Literal

from pydantic import Field

from soilrig.config.model import Table
from soilrig.config.text import MAX_CHARACTERS


class Note(Table):
    format: Literal[1] = 1
    written: str  # ISO 8601
    time_s: float | None = None  # on the samples' clock, if the test was running
    text: Annotated[str, Field(max_length=MAX_CHARACTERS)] = ""
    photograph: Annotated[bytes, Field(exclude=True, repr=False)] = b""  # JPEG
