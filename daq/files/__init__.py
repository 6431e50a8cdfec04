"""Readers for recordings and tables, and the recorder."""

from daq.files.options import ReadOptions
from daq.files.recordings.formats import open_recording
from daq.files.tables.table import Table, read_table
from daq.files.text.decoding import read_text

__all__ = ["ReadOptions", "Table", "open_recording", "read_table", "read_text"]
