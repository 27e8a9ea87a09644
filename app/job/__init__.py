"""A client's whole job: its tests and series in one PDF, one workbook and one AGS4 file."""

from soilrig.job.writing import write_job

__all__ = ["write_job"]
