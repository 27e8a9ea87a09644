"""The operator's notes and photographs."""

import base64

from soilrig.analysis.report.document import Block, Figure, table
from soilrig.analysis.report.sheet import NOTHING, Sheet
from soilrig.config.notes import Note

# A frame of one shape for every photograph, so that two fit on a page.
_FRAME = (
    '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 900 520" width="900" height="520">'
    '<image width="900" height="520" href="data:image/jpeg;base64,{}"/></svg>'
)


def notes(sheet: Sheet) -> list[Block]:
    words, all_notes = sheet.words, sheet.recording.notes
    lines = [[_written(n), _elapsed(n), n.text] for n in all_notes if not n.photograph]
    header = words.each("audit", "date", "elapsed", "note")
    blocks: list[Block] = [table(header, lines, "lrw")] if lines else []
    for note in (note for note in all_notes if note.photograph):
        running = "" if note.time_s is None else f"{header[1]} {_elapsed(note)}"
        caption = " · ".join(filter(None, [_written(note), running, note.text]))
        blocks.append(Figure(_FRAME.format(base64.b64encode(note.photograph).decode()), caption))
    return blocks


def _written(note: Note) -> str:
    return note.written[:16].replace("T", " ")


def _elapsed(note: Note) -> str:
    if note.time_s is None:
        return NOTHING
    minutes, second = divmod(round(note.time_s), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{second:02}"
