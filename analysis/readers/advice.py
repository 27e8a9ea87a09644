"""Tell the user what a file holds, and what to write in the plan so that it can be read."""

from soilrig.analysis.readers import units
from soilrig.analysis.readers.mapping import PORE, ColumnMap
from soilrig.analysis.readers.tables.table import RawTable
from soilrig.config.messages import at, joined, say
from soilrig.config.methods import likely_methods, monotonic_method, staged_method
from soilrig.config.record import QUANTITIES

_MAX_LISTED = 60


def unreadable(mapping: ColumnMap, *, has_rate: bool) -> str:
    why = at(mapping.table.source, joined(mapping.problems, "lines"))
    draft = "\n".join(_block(mapping, has_rate=has_rate))
    return joined([why, *_found(mapping.table), say("read.complete_mapping"), draft], "lines")


def plan_needed(mapping: ColumnMap, *, staged: bool) -> str:
    """`staged` is whether the load rises in steps."""
    methods = [likely_methods()[mapping.apparatus], staged_method(mapping.apparatus)]
    choices = "  # or ".join(f'"{m}"' for m in dict.fromkeys(methods[::-1] if staged else methods))
    draft = [
        "",
        f"method = {choices}",
        "",
        "[specimen]  # at the start of loading",
        *(f"{key} = ?" for key in mapping.apparatus.dimensions),
        "",
        "[consolidation]",
        f"{'lateral' if mapping.apparatus.pressures else 'vertical'}_stress_kPa = ?  # effective",
        *_block(mapping, has_rate=False),
    ]
    why, request = say("read.plan_needed", source=mapping.table.source), say("read.complete_plan")
    return joined([why, *_found(mapping.table), request, "\n".join(draft)], "lines")


def monotonic_plan(mapping: ColumnMap) -> str:
    used = mapping.apparatus
    draft = ["", f'method = "{monotonic_method(used)}"', "", "[loading]"]
    draft.append('drainage = "?"  # "drained", "undrained" or "unconsolidated"')
    if used.stress.name not in mapping.channels:
        draft += ["", "[specimen]  # unless the file's header gives the size"]
        draft += [f"{key} = ?" for key in used.dimensions]
    return "\n".join(draft)


def _found(table: RawTable) -> list[str]:
    lines = [
        f"{number:4}  {heading.name or '(no name)'} {heading.unit}".rstrip()
        + (f"  e.g. {heading.example[:30]}" if heading.example else "")
        for number, heading in enumerate(table.headings, 1)
        if heading.name or heading.example
    ]
    more = [say("column.more", count=len(lines) - _MAX_LISTED)] if len(lines) > _MAX_LISTED else []
    return [say("column.list"), *lines[:_MAX_LISTED], *more, *filter(None, [table.hint])]


def _block(mapping: ColumnMap, *, has_rate: bool) -> list[str]:
    lines = [""]
    timed = has_rate or "time" in mapping.channels
    if not timed:
        lines += ["[record]", "# sample_rate_Hz = ?  # in place of time, if no column has it", ""]
    lines.append("[record.columns]")
    lines += [mapping.channels[q].toml() for q in QUANTITIES if q in mapping.channels]
    for role in (*(() if timed else [("time",)]), *mapping.roles, PORE):
        if mapping.first_of(role) is None:
            line = f'{role[0]} = {{ column = "?", unit = "?" }}'
            line += f"  # {units.EXAMPLES[QUANTITIES[role[0]]]}"
            line += f"; or name it {' or '.join(role[1:])}" if len(role) > 1 else ""
            lines.append(f"# {line}" if role == PORE else line)
    return lines
