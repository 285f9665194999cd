"""What the window remembers from one start to the next."""

import json
import logging
import os
from pathlib import Path
from typing import Any

from platformdirs import user_config_path
from pydantic import BaseModel, TypeAdapter, ValidationError, field_validator

from ...data.util.errors import MemrigError
from ...data.util.files import read_json

log = logging.getLogger(__name__)

VARIABLE = "MEMRIG_WINDOW_SETTINGS"


class WindowSettings(BaseModel):
    """Parameters are kept as they were typed. An empty field is absent, so no default is ever stored."""

    instrument: str = ""
    device: str = ""
    speed: float = 10.0
    folder: str = ""
    sample: str = ""
    cell: str = ""
    note: str = ""
    protocol: str = ""
    forms: dict[str, dict[str, str]] = {}
    landing: dict[str, str] = {}
    recipe: dict[str, Any] = {}
    """A plan's values."""
    recipe_file: str = ""
    """Where it was opened from. Its paths count from there."""

    @field_validator("recipe")
    @classmethod
    def _has_tables_as_steps(cls, recipe: dict[str, Any]) -> dict[str, Any]:
        TypeAdapter(list[dict[str, Any]]).validate_python(recipe.get("step", []))
        return recipe

    def text(self) -> str:
        """The file's content. Pydantic's own JSON fails on a folder whose name is no valid text."""
        return json.dumps(self.model_dump(), indent=2)


def settings_file() -> Path:
    return Path(os.environ.get(VARIABLE) or user_config_path("memrig", appauthor=False) / "window.json")


def load_settings(path: Path) -> WindowSettings:
    """A file that cannot be read must not keep the window from opening."""
    try:
        return WindowSettings.model_validate(read_json(path)) if path.exists() else WindowSettings()
    except (MemrigError, ValidationError, OSError):
        log.warning("%s cannot be read, so the window starts with empty forms.", path)
        return WindowSettings()
