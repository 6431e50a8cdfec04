"""Writes out the files that come with Weldwatch: a first config, the examples, dashboards and units."""

from pathlib import Path

from daq.app.example_files import BUNDLE, example_files
from daq.errors import InputError


def write_starter(target: Path) -> None:
    """A commented config that runs as it is. An existing file is never replaced."""
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        with target.open("xb") as file:
            file.write(Path(__file__).with_name("starter.toml").read_bytes())
    except FileExistsError as error:
        raise InputError(f"{target} exists already, and was left as it is. Name another file.") from error


def write_examples(folder: Path) -> list[Path]:
    """Make config/ and systemd/ in `folder`. If any file there differs from ours, none is written."""
    packages = Path(__file__).parents[2]
    root = packages / BUNDLE if (packages / BUNDLE).is_dir() else packages  # installed, or a checkout
    contents = {folder / path: (root / path).read_bytes() for path in example_files(root)}
    if changed := [path for path, data in contents.items() if path.exists() and path.read_bytes() != data]:
        more = f" and {len(changed) - 1} more exist" if len(changed) > 1 else " exists"
        raise InputError(f"{changed[0]}{more} with other contents. Nothing was written; name another folder.")
    for path, data in contents.items():
        if not path.exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(data)
    return list(contents)
