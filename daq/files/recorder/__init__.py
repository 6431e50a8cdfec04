"""Writes a station's raw signal to files, and deletes the old ones."""
