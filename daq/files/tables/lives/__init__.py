"""Files of lives, in the layouts that people keep them in."""

from daq.files.tables.lives.layout import AS_WRITTEN, Layout
from daq.files.tables.lives.reader import LivesRead, read_lives_file

__all__ = ["AS_WRITTEN", "Layout", "LivesRead", "read_lives_file"]
