"""A test's samples and results, in the formats that other programs read."""

from collections.abc import Callable
from pathlib import Path

from soilrig.analysis.exports.ags import write_ags4
from soilrig.analysis.exports.curves import write_curves, write_shake
from soilrig.analysis.exports.samples import write_csv, write_parquet
from soilrig.analysis.exports.workbook import write_xlsx
from soilrig.analysis.recording import Recording
from soilrig.config.errors import InputError
from soilrig.config.messages import say
from soilrig.config.plan import Plan

__all__ = ["FORMATS", "export", "formats_for"]

_WRITERS: dict[str, tuple[str, Callable[[Recording, Path], list[str]]]] = {
    "csv": (".csv", write_csv),
    "xlsx": (".xlsx", write_xlsx),
    "parquet": (".parquet", write_parquet),
    "ags4": (".ags", write_ags4),
    "curves": (".toml", write_curves),
    "shake": (".dat", write_shake),
}
FORMATS = {name: suffix for name, (suffix, _) in _WRITERS.items()}
_ONLY_FOR = {
    "ags4": "export.only_triaxial",
    "curves": "export.only_staged",
    "shake": "export.only_staged",
}


def formats_for(plan: Plan) -> list[str]:
    """The formats that can hold a test to this plan."""
    suited = set(plan.apparatus.exports) & set(plan.programme.exports)
    gives_G = "G_eq_MPa" in plan.apparatus.cycle_results.values()
    if not gives_G and plan.specimen.poisson_ratio is None:
        suited -= {"curves", "shake"}
    return [name for name in FORMATS if name in suited or name not in _ONLY_FOR]


def export(recording: Recording, format: str, path: str | Path) -> list[str]:
    """Write the file, replacing an earlier export, and return what its user should be told."""
    path, offered = Path(path), formats_for(recording.plan)
    if format not in offered:
        code, source = _ONLY_FOR.get(format), recording.source or path
        why = say(code) if code else say("export.no_format", format=format)
        raise InputError(say("export.refused", source=source, why=why, names=offered))
    if _is_record(path):
        raise InputError(say("export.is_record", path=path))
    _, write = _WRITERS[format]
    return write(recording, path)


def _is_record(path: Path) -> bool:
    """Whether this is a run's database, or a journal that belongs beside one."""
    database = path.with_name(path.name.removesuffix("-wal").removesuffix("-shm") or "-")
    return database.suffix.lower() == ".sqlite"
