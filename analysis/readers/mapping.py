"""Decide which column holds each quantity, and in what unit."""

import json
import re
from dataclasses import dataclass, field, replace

from soilrig.analysis.geometry import initial_size
from soilrig.analysis.readers import names, units
from soilrig.analysis.readers.tables.table import RawTable
from soilrig.config.messages import at, joined, say
from soilrig.config.methods.apparatus import Apparatus
from soilrig.config.plan import Plan
from soilrig.config.record import OF_SHEAR, QUANTITIES, Column
from soilrig.config.spelling import nearest_quantity

PORE = ("pore_pressure", "excess_pore_pressure", "effective_stress")
# Pairs whose difference is the deviator stress.
PRINCIPAL = (("effective_axial_stress", "effective_stress"), ("axial_stress", "cell_pressure"))


@dataclass(frozen=True)
class Mapped:
    quantity: str
    index: int
    column: str | int  # as a plan would name it
    unit: str
    factor: float | None  # None while the unit is unknown
    scale: float = 1.0

    def toml(self, scale: float = 1.0) -> str:
        """Its line under [record.columns], with its values multiplied by `scale`."""
        keys = [f"column = {json.dumps(self.column, ensure_ascii=False)}"]
        if self.factor is None or self.unit:
            unit = self.unit if self.factor else "?"
            keys.append(f"unit = {json.dumps(unit, ensure_ascii=False)}")
        if self.scale * scale != 1:
            keys.append(f"scale = {self.scale * scale:.12g}")
        return f"{self.quantity} = {{ {', '.join(keys)} }}"


_Candidates = dict[str, list[tuple[int, Mapped]]]  # by quantity, each with its name's rank


@dataclass
class ColumnMap:
    table: RawTable
    apparatus: Apparatus
    channels: dict[str, Mapped] = field(default_factory=dict)
    problems: list[str] = field(default_factory=list)  # the table cannot be read with any
    warnings: list[str] = field(default_factory=list)

    @property
    def roles(self) -> tuple[tuple[str, str], tuple[str, str]]:
        """The load and the movement: each as it is measured, and as a stress or a strain."""
        used = self.apparatus
        return (used.load.name, used.stress.name), (used.movement.name, used.strain.name)

    def first_of(self, quantities: tuple[str, ...]) -> Mapped | None:
        return next((self.channels[q] for q in quantities if q in self.channels), None)


def map_columns(table: RawTable, plan: Plan) -> ColumnMap:
    mapping = _map(table, plan, plan.record.columns)
    # An export of ours keeps its own names, whichever record the plan was written for.
    if mapping.problems and any(re.fullmatch("(?i)time[_ ]s", h.name) for h in table.headings):
        unmapped = _map(table, plan, {})
        stated = [_find(table, entry.column) for entry in plan.record.columns.values()]
        if not unmapped.problems and not any(stated):
            unmapped.warnings.append(say("column.own_names"))
            return unmapped
    return mapping


def guessed_by_units(mapping: ColumnMap) -> ColumnMap:
    """For a draft: a load or a movement that no name tells is the only column in such a unit."""
    guess = replace(mapping, channels=dict(mapping.channels), problems=list(mapping.problems))
    for role in mapping.roles:
        taken = {channel.index for channel in guess.channels.values()}
        fitting = [
            channel
            for index, unit in enumerate(written_units(mapping.table))
            if index not in taken
            and (channel := _channel(mapping.table, role[0], index, unit)).factor
        ]
        if guess.first_of(role) is None and len(fitting) == 1:
            guess.channels[role[0]] = fitting[0]
            guess.problems.pop()  # only their number is used
    return guess


def _map(table: RawTable, plan: Plan, stated: dict[str, Column]) -> ColumnMap:
    mapping = ColumnMap(table, plan.apparatus)
    for quantity, entry in stated.items():
        _add_stated(mapping, quantity, entry)
    taken = {channel.index for channel in mapping.channels.values()}
    candidates = _candidates(table, taken, plan) if plan.record.recognise else {}
    if plan.monotonic:
        _add_of_shear(mapping, plan, stated, candidates)
        return mapping
    sized = initial_size(plan.specimen) is not None
    loading = [role if sized else role[::-1] for role in mapping.roles]
    unused = (*plan.apparatus.unused_channels, *OF_SHEAR)
    others = [(q,) for q in QUANTITIES if q not in (*loading[0], *loading[1], *PORE, *unused)]
    for role in (*loading, PORE, *others):
        if not any(quantity in stated for quantity in role):
            needed = role in loading or (role == ("time",) and not plan.record.sample_rate_Hz)
            _add_recognised(mapping, role, candidates, needed=needed)
    own = [derived for _, derived in mapping.roles]
    if sized and "stage" in mapping.channels and "phase" not in mapping.channels:
        # A whole test's own stress and strain may serve better: `whole.settle` decides.
        usable = all(any(c.factor for _, c in candidates.get(q, [])) for q in own)
        for quantity in own if usable and not stated.keys() & {*loading[0], *loading[1]} else ():
            _add_recognised(mapping, (quantity,), candidates, needed=False)
    return mapping


def _add_of_shear(
    mapping: ColumnMap, plan: Plan, stated: dict[str, Column], candidates: _Candidates
) -> None:
    """All that the file has, since its header may yet give a size. It needs no time."""
    passed_over = {*plan.apparatus.unused_channels, *stated}
    for role in (*mapping.roles, PORE[:2]):
        passed_over |= set(role) if stated.keys() & role else set()
    if stated.keys() & mapping.roles[0]:
        passed_over |= {axial for axial, _ in PRINCIPAL}
    if {"phase", "volume_change"} <= candidates.keys():  # a run's export, which derived these
        passed_over |= {"volumetric_strain", "radial_strain"}
    for quantity in QUANTITIES:
        taken = {channel.index for channel in mapping.channels.values()}
        free = [pair for pair in candidates.get(quantity, []) if pair[1].index not in taken]
        spare = quantity in OF_SHEAR and not any(channel.factor for _, channel in free)
        if quantity not in passed_over and not spare:
            _add_recognised(mapping, (quantity,), {quantity: free}, needed=False)
    by_difference = not plan.torsional and any({*pair} <= {*mapping.channels} for pair in PRINCIPAL)
    for role in mapping.roles[by_difference:]:
        if mapping.first_of(role) is None:
            _add_recognised(mapping, role, candidates, needed=True)


def _add_stated(mapping: ColumnMap, quantity: str, entry: Column) -> None:
    table, key = mapping.table, f"record.columns.{quantity}"
    found = _find(table, entry.column)
    if len(found) != 1:
        mapping.problems.append(at(key, _why_not_found(table, entry.column, found)))
        return
    written = written_units(table)[found[0]]
    channel = _channel(table, quantity, found[0], entry.unit or written, entry.scale)
    label = table.label(channel.index)
    if twin := next((c for c in mapping.channels.values() if c.index == channel.index), None):
        mapping.problems.append(say("column.taken", key=key, column=label, quantity=twin.quantity))
    mapping.channels[quantity] = channel
    if channel.factor is None:
        mapping.problems.append(at(key, _why_no_unit(table, channel)))
    elif entry.unit and written and abs(entry.scale) == 1:
        in_file = _channel(table, quantity, found[0], written).factor
        if in_file and abs(in_file / channel.factor - 1) > 1e-6:
            mapping.warnings.append(
                say("column.unit_differs", column=label, written=written, key=key, unit=entry.unit)
            )


def _add_recognised(
    mapping: ColumnMap,
    role: tuple[str, ...],
    candidates: _Candidates,
    *,
    needed: bool,
) -> None:
    table = mapping.table
    ranked = [pair for quantity in role for pair in candidates.get(quantity, [])]
    usable = [(rank, channel) for rank, channel in ranked if channel.factor is not None]
    if not ranked:
        if needed:
            mapping.problems.append(say("column.unrecognised", quantity=_words(*role)))
        return
    rank, best = (usable or ranked)[0]
    twins = [c.index + 1 for r, c in usable if (r, c.quantity) == (rank, best.quantity)]
    doubt = "" if usable else _why_no_unit(table, best)
    if len(twins) > 1:
        doubt = say("column.twins", first=twins[0], second=twins[1], quantity=_words(best.quantity))
    if doubt and not needed:
        mapping.warnings.append(say("column.unused", doubt=doubt))
        return
    if doubt:
        mapping.problems.append(doubt)
    mapping.channels[best.quantity] = best


def _candidates(table: RawTable, taken: set[int], plan: Plan) -> _Candidates:
    """For each quantity, the columns that have one of its names, best first."""
    bare = [names.split_unit(heading.name)[0] for heading in table.headings]
    skipped = names.misleading(bare)
    found: _Candidates = {}
    gained = names.gained_volume(bare)
    for index, (name, unit) in enumerate(zip(bare, written_units(table), strict=True)):
        if index in taken or names.squash(name) in skipped:
            continue
        if index == gained:
            found["volume_change"] = [(0, _channel(table, "volume_change", index, unit, -1.0))]
        for quantity, rank in names.recognise(name, of_shear=plan.monotonic).items():
            channel = _channel(table, quantity, index, unit)
            # A letter alone, such as T, means nothing until its unit fits.
            if channel.factor is not None or len(names.squash(name)) > 1:
                found.setdefault(quantity, []).append((rank, channel))
    return {quantity: sorted(pairs, key=lambda pair: pair[0]) for quantity, pairs in found.items()}


def written_units(table: RawTable) -> list[str]:
    split = [names.split_unit(heading.name) for heading in table.headings]
    implied = names.implied_units([name for name, _ in split])
    return [
        unit or heading.unit.strip("()[]") or implied.get(names.squash(name), "")
        for heading, (name, unit) in zip(table.headings, split, strict=True)
    ]


def _channel(table: RawTable, quantity: str, index: int, unit: str, scale: float = 1.0) -> Mapped:
    heading = table.headings[index]
    factor: float | None
    if not QUANTITIES[quantity] or (quantity == "time" and ":" in heading.example):
        unit, factor = "", 1.0
    else:
        factor = units.factor(unit, QUANTITIES[quantity])
    unique = heading.name and sum(h.name == heading.name for h in table.headings) == 1
    return Mapped(quantity, index, heading.name if unique else index + 1, unit, factor, scale)


def _find(table: RawTable, column: str | int) -> list[int]:
    """By number, by the exact name, or else ignoring case, spaces and the unit."""
    if isinstance(column, int):
        return [column - 1] if column <= len(table.headings) else []
    if exact := [i for i, heading in enumerate(table.headings) if heading.name == column]:
        return exact
    wanted = names.squash(column)
    spellings = [
        {h.name, names.split_unit(h.name)[0], h.name + h.unit, *h.above} for h in table.headings
    ]
    return [i for i, own in enumerate(spellings) if wanted and wanted in map(names.squash, own)]


def _why_not_found(table: RawTable, column: str | int, found: list[int]) -> str:
    if found:
        return say("column.same_name", first=found[0] + 1, second=found[1] + 1, column=column)
    if isinstance(column, int):
        return say("column.too_few", count=len(table.headings))
    nearest = nearest_quantity(column, [h.name for h in table.headings])
    advice = say("column.nearest", nearest=nearest) if nearest else ""
    return joined([say("column.absent", column=column), advice], "sentences")


def _why_no_unit(table: RawTable, channel: Mapped) -> str:
    label, examples = table.label(channel.index), units.EXAMPLES[QUANTITIES[channel.quantity]]
    if channel.unit in ("", "?"):
        return say("column.no_unit", column=label, examples=examples)
    unit, quantity = channel.unit, _words(channel.quantity)
    return say("column.wrong_unit", unit=unit, column=label, quantity=quantity, examples=examples)


def _words(*role: str) -> str:
    return joined((say("join.name", name=name) for name in role), "or")
