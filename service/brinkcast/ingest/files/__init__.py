"""Files as people save them become readings."""

from brinkcast.ingest.files.configured import Destination
from brinkcast.ingest.files.reader import FileReadings, read_file, stream_file

__all__ = ["Destination", "FileReadings", "read_file", "stream_file"]
