"""What all tables of the config file have in common."""

import os
from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationInfo


class Section(BaseModel):
    """A table of the config file. Unknown keys are errors, and `true` or `"5"` is not a number."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False, defer_build=True)


def _beside_config(path: Path, info: ValidationInfo) -> Path:
    folder: Path = (info.context or {}).get("folder", Path())
    return folder / path.expanduser()


ConfigPath = Annotated[Path, Field(strict=False), AfterValidator(_beside_config)]
"""A path, taken relative to the config file."""


def _credential(path: Path) -> Path:
    if not (folder := os.environ.get("CREDENTIALS_DIRECTORY")):
        return path
    copy = Path(folder, f"{path.parent.name}_{path.name}")
    return copy if copy.is_file() else path


SecretPath = Annotated[ConfigPath, AfterValidator(_credential)]
"""A secret's file. systemd's `LoadCredential=secrets:DIR` hands over secrets/NAME as secrets_NAME."""
