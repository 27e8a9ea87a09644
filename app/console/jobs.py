"""The heavy work, which `processes.aside` runs. Nothing here may import the pages."""

from pathlib import Path

from soilrig.analysis import exports
from soilrig.running import folders


def report(folder: Path, language: str, dry_mass_g: float | None, observations: str | None) -> None:
    folders.amend(folder, dry_mass_g, observations)
    folders.write_results(folder, language)


def export(folder: Path, name: str) -> list[str]:
    path = export_path(folder, name)
    path.parent.mkdir(exist_ok=True)
    return exports.export(folders.load_run(folder), name, path)


def export_path(folder: Path, name: str) -> Path:
    return folder / folders.EXPORTS / f"{folder.name}{exports.FORMATS[name]}"
