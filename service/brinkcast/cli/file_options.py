"""The flags of the commands that read a file."""

from dataclasses import dataclass

from cyclopts import Parameter

from brinkcast.ingest.read_options import ReadOptions


@Parameter(name="*", group="Reading the file", negative=(), show_default=False)
@dataclass(frozen=True, kw_only=True)
class FileOptions(ReadOptions):
    __doc__ = ReadOptions.__doc__
