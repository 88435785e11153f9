"""Files as people save them become readings."""

from brinkcast.ingest.files.reader import FileReadings, read_file

__all__ = ["FileReadings", "read_file"]
