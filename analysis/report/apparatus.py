"""The report's items on how the load was applied and measured, and on the equipment."""

from collections.abc import Callable, Iterable
from itertools import groupby

from soilrig.analysis.report.document import Block, Cell, Fact, facts, table
from soilrig.analysis.report.sheet import NOTHING, Sheet, figures, fixed, plain, powers
from soilrig.config.catalogue import known
from soilrig.config.rig import UNITS, Channel, Extra, Sensor, printed_unit
from soilrig.config.rig.evidence import lapsed_qualification
from soilrig.config.rig.qualification import Qualification

Matters = list[tuple[str, str]]  # the key of each one's name, and its text
_OF_ANY_AXIS = ("mains_Hz", "tone_Hz", "spikes_per_s")


def loading(sheet: Sheet) -> list[Block]:
    words, stages = sheet.words, sheet.results.stages
    if not stages:
        return sheet.not_done("absent.no_loading")
    frequencies = sorted(stage.frequency_Hz for stage in stages if stage.frequency_Hz)
    span = _distinct((figures(Hz) for Hz in frequencies[:1] + frequencies[-1:]), " – ")
    waves = _distinct(words.term("wave", s.waveform) for s in stages if s.waveform)
    if stages[0].motion:
        span = waves = words("wave.irregular")
    drainage = _distinct(
        words("loading.drained" if s.drained else "loading.undrained")
        for s in stages
        if s.drained is not None
    )
    if flawed := [str(s.stage) for s in stages if {"not_drained", "not_undrained"} & {*s.flaws}]:
        drainage = words("loading.but_not", drainage=drainage, stages=", ".join(flawed))
    control = _controls(sheet)
    points = min((stage.cycles[0].samples for stage in stages if stage.cycles), default=None)
    if (check := sheet.results.check("samples_per_cycle")) and isinstance(check.measured, int):
        points = check.measured
    moved = any(stage.control == "displacement" for stage in stages)
    return [
        facts(
            sheet.fact("loading.frequency", span),
            sheet.fact("loading.waveform", waves),
            sheet.fact("check.samples_per_cycle", plain(points)),
            sheet.fact("loading.drainage", drainage, "not_given"),
            sheet.fact("loading.control", control, "not_given"),
        ),
        *[words.note("loading.judged")] * (moved and bool(sheet.results.check("symmetry"))),
    ]


def _controls(sheet: Sheet) -> str:
    """With the stages of each, if they differ."""
    words, parts = sheet.words, []
    controlled = [stage for stage in sheet.results.stages if stage.control]
    for control, group in groupby(controlled, lambda stage: stage.control):
        numbers, name = [str(stage.stage) for stage in group], words(f"loading.{control}")
        if len(numbers) < len(controlled):
            stages = _distinct([numbers[0], numbers[-1]], "–")
            name = words("loading.in_stages", control=name, stages=stages)
        parts.append(name)
    return words("page.comma").join(parts)


def _distinct(texts: Iterable[str], separator: str = ", ") -> str:
    return separator.join(dict.fromkeys(texts))


def measurement(sheet: Sheet) -> list[Block]:
    words, rig = sheet.words, sheet.recording.rig
    if rig is None:
        return sheet.not_done("apparatus.foreign")
    wanted = sheet.plan.apparatus.reported_channels
    lines = [_sensor(sheet, name, rig.channels[name]) for name in wanted if name in rig.channels]
    lines += [_sensor(sheet, name, extra) for name, extra in rig.extra.items()]
    keys = ("sensor", "position", "range", "resolution", "delay", "calibrated")
    return [
        table(words.each("apparatus", *keys), lines, "wl"),
        words.note("apparatus.sampling", rate=plain(rig.timing.sample_rate_Hz)),
        *_removed(sheet),
    ]


def _removed(sheet: Sheet) -> list[Block]:
    words, removed = sheet.words, sheet.results.removed
    if not removed:
        return []
    lines: list[list[Cell | str]] = [
        [
            words.term("name", name),
            powers(f"{found.hum:.2g} {printed_unit(UNITS[name])}"),
            plain(found.mains_Hz),
            str(found.spikes),
        ]
        for name, found in removed.items()
    ]
    heads = words.each("apparatus", "channel", "hum", "mains", "spikes")
    return [words.note("apparatus.removed"), table(heads, lines, "l")]


def _sensor(sheet: Sheet, name: str, sensor: Sensor) -> list[Cell | str]:
    words, unknown = sheet.words, sheet.words.absent("not_given")
    if isinstance(sensor, Extra):
        title, unit, position = name, sensor.unit, None
    else:
        assert isinstance(sensor, Channel)
        title, position = words(f"sensor.{name}"), sensor.position
        unit = printed_unit(UNITS[name])
    serial = sensor.serial and words("apparatus.serial", serial=sensor.serial)
    return [
        "\n".join(filter(None, [title, sensor.description, serial])),
        words(f"apparatus.{position}") if position else unknown,
        f"{plain(sensor.range[0])} … {plain(sensor.range[1])} {unit}" if sensor.range else unit,
        f"{powers(f'{sensor.resolution:.2g}')} {unit}" if sensor.resolution else unknown,
        plain(1000 * sensor.delay_s),
        calibration_of(sheet, sensor),
    ]


def calibration_of(sheet: Sheet, sensor: Sensor) -> Cell | str:
    words, day = sheet.words, sheet.recording.day
    late = bool(sensor.due and day and sensor.due < day)
    lines = (
        sensor.calibrated and str(sensor.calibrated),
        sensor.certificate and words("apparatus.certificate", number=sensor.certificate),
        sensor.due and words("apparatus.overdue" if late else "apparatus.due", date=sensor.due),
    )
    text = "\n".join(str(line) for line in lines if line)
    return Cell(text, "bad") if late else text or words.absent("not_given")


def other_matters(sheet: Sheet) -> list[Block]:
    """Each standard's last item, under its own numbers."""
    words, standard = sheet.words, sheet.plan.standard
    lines: list[Fact] = []
    for number, parts in enumerate(standard.other_matters, 1):
        prefix = f"{number}) " if standard.report_section else ""
        matters = (matter for part in parts for matter in MATTERS[part](sheet))
        lines += [(prefix + words(key), words.given(text)) for key, text in matters]
    if remarks := sheet.plan.report.remarks:
        lines.append((words("report.remarks"), remarks))
    return [facts(*lines)]


def _equipment(sheet: Sheet) -> Matters:
    rig = sheet.recording.rig
    described = known(rig.apparatus.description, sheet.words.language) if rig else ""
    outline = " · ".join(filter(None, [rig.name, described])) if rig else ""
    return [
        ("apparatus.outline", outline),
        *[("apparatus.simulated_soil", sheet.words.term("soil", sheet.recording.soil))]
        * bool(sheet.recording.soil),
        ("apparatus.saturation", _saturation(sheet)),
        ("apparatus.membrane", _membrane(sheet)),
    ]


def _ribs(sheet: Sheet) -> Matters:
    rig = sheet.recording.rig
    return [("apparatus.ribs", known(rig.apparatus.ribs, sheet.words.language) if rig else "")]


def _axial_control(sheet: Sheet) -> Matters:
    held = sheet.results.liquefaction and sheet.results.liquefaction.axial
    return [("apparatus.axial", sheet.words(f"apparatus.{held}") if held else "")]


def _saturation(sheet: Sheet) -> str:
    words, plan = sheet.words, sheet.plan
    if plan.specimen.state != "saturated":
        return words("b.not_saturated")
    if sheet.recording.rig is None or plan.saturation.skip or not sheet.results.b_values:
        return ""
    step = plain(plan.saturation.step_kPa)
    stress = fixed(sheet.results.b_values[0].effective_stress_kPa, 0)
    return words("apparatus.back_pressure", step=step, stress=stress)


def _membrane(sheet: Sheet) -> str:
    membrane = sheet.plan.membrane
    if membrane is None:
        return ""
    size = f"t = {plain(membrane.thickness_mm)} mm, E = {plain(membrane.youngs_modulus_kPa)} kN/m²"
    return f"{membrane.material or sheet.words('apparatus.no_material')}, {size}"


def _hysteresis(sheet: Sheet) -> Matters:
    rig = sheet.recording.rig
    measured = rig.qualification.model_dump() if rig and rig.qualification else {}
    keys = (f"{name}_hysteresis_pct" for name in sheet.plan.apparatus.reported_channels)
    return [
        (f"qualification.{key}", "" if measured.get(key) is None else figures(measured[key], 2))
        for key in keys
        if key in Qualification.model_fields
    ]


def _corrections(sheet: Sheet) -> Matters:
    words, rig = sheet.words, sheet.recording.rig
    if rig is None:
        keys = ("positions", "friction", "pore_line", "penetration")
        return [(f"apparatus.{key}", "") for key in keys]
    positions = "\n".join(
        f"{words(f'sensor.{name}')}: {words(f'apparatus.{position}')}"
        for name in sheet.plan.apparatus.reported_channels
        if name in rig.channels and (position := rig.channels[name].position)
    )
    friction = words("apparatus.uncorrected")
    if rig.piston:
        weight, drag = plain(rig.piston.weight_N), plain(rig.piston.friction_N)
        friction = words("apparatus.piston", weight=weight, friction=drag)
    elif "axial_force" in rig.channels and rig.channels["axial_force"].position == "inside":
        friction = words("apparatus.no_piston")
    pore_line = plain(rig.apparatus.pore_line_compliance_m2_per_kN).replace(NOTHING, "")
    return [
        ("apparatus.positions", positions),
        ("apparatus.friction", friction),
        ("apparatus.pore_line", pore_line),
        ("apparatus.penetration", words("apparatus.uncorrected")),
    ]


# What a standard's other matters may be made of.
MATTERS: dict[str, Callable[[Sheet], Matters]] = {
    "equipment": _equipment,
    "hysteresis": _hysteresis,
    "corrections": _corrections,
    "ribs": _ribs,
    "observations": lambda sheet: [("apparatus.observations", sheet.results.specimen.observations)],
    "axial_control": _axial_control,
}


def qualification(sheet: Sheet) -> list[Block]:
    words, rig = sheet.words, sheet.recording.rig
    if rig is None:
        return sheet.not_done("qualification.none")
    if rig.qualification is None:
        return [words.note("qualification.none")]
    measured = rig.qualification.model_dump(exclude={"date", "simulated", "drives", "channels"})
    lines: list[Fact] = [(words("qualification.date"), str(rig.qualification.date))]
    reported = sheet.plan.apparatus.reported_channels
    if reported and "torque" not in reported:  # the other figures are of the torsional axis
        measured = {key: measured[key] for key in _OF_ANY_AXIS}
        for name in reported:
            if found := rig.qualification.channels.get(name):
                key = words("qualification.noise", sensor=words(f"sensor.{name}"), unit=UNITS[name])
                lines.append((key, powers(f"{found.noise:.2g}")))
    for key, value in measured.items():
        if value is not None or key not in _OF_ANY_AXIS:
            shown = words.absent() if value is None else powers(f"{value:.2g}")
            lines.append((words.term("qualification", key), shown))
    simulated = [words.note("qualification.simulated", "bad")] * rig.qualification.simulated
    changed = ", ".join(lapsed_qualification(rig))
    lapsed = [words.note("qualification.lapsed", "bad", names=changed)] * bool(changed)
    return [*simulated, *lapsed, facts(*lines)]
