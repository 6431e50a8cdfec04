"""Puts config/ and systemd/ into the wheel, for `weldwatch examples`. The rest is in pyproject.toml."""

import runpy
from pathlib import Path

from setuptools import setup
from setuptools.command.build_py import build_py

_LIST = runpy.run_path("daq/app/example_files.py")


class BuildWithExamples(build_py):
    def run(self):
        super().run()
        for path in _LIST["example_files"](Path()):
            target = Path(self.build_lib, _LIST["BUNDLE"], path)
            self.mkpath(str(target.parent))
            self.copy_file(str(path), str(target))

    def get_source_files(self):
        """So that a source distribution has them too."""
        return [*super().get_source_files(), *map(str, _LIST["example_files"](Path()))]


setup(cmdclass={"build_py": BuildWithExamples})
