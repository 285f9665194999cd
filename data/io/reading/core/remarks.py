"""What the user is told about the runs in a file."""

import logging
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from ....run import Run, noted

logger = logging.getLogger(__name__)

_MOST_NAMED = 60


def named(things: Sequence[object]) -> str:
    """All of them, unless they would fill the screen."""
    more = f" and {len(things) - _MOST_NAMED} more" if len(things) > _MOST_NAMED else ""
    return ", ".join(map(str, things[:_MOST_NAMED])) + more


@dataclass
class Remarks:
    """What the user is told about one run. A warning is about something that was changed or is missing."""

    lines: list[tuple[bool, str]] = field(default_factory=list)

    def note(self, text: str) -> None:
        if text:
            self.lines.append((False, text))

    def warn(self, text: str) -> None:
        if text:
            self.lines.append((True, text))

    def record_in(self, run: Run) -> Run:
        return noted(run, *(text for _, text in self.lines))


def tell(path: Path, results: Sequence[tuple[Run, Remarks]]) -> None:
    """Log each kind of remark once, however many runs it is about."""
    alike: dict[str, list[tuple[bool, str, str]]] = {}
    for run, remarks in results:
        for is_warning, text in remarks.lines:
            kind = re.sub(r"'[^']*'|[\d.]+ ?\w*", "", text)
            alike.setdefault(kind, []).append((is_warning, run.info.trace, text))
    for (is_warning, name, text), *others in alike.values():
        how = "" if all(other[2] == text for other in others) else ", each with its own values"
        more = f" and {len(others)} more{how}" if others else ""
        origin = f"{path.name} [{name}{more}]" if name else path.name
        logger.log(logging.WARNING if is_warning else logging.INFO, "%s: %s", origin, text)
