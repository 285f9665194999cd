"""Logs in which a script printed each reading with its name, as in `V = 0.1 V, I = 2.3 uA`."""

import re
from collections import Counter

from ..core.cells import CLOCK, DATE

_FEWEST_LINES, _MOST_LINES = 5, 0.6
"""A log repeats its names in so many lines, and in this share of them. A header's settings do not."""
_LONGEST_LINE = 2000
_WORD = r"[^\W\d]\w{0,30}"
_UNIT = r"[fpnuµμmkM]?(?:[VAsΩ]|[Oo]hms?|[Aa]mps?|[Vv]olts?|sec)\b(?! ?[=:(\[])"
_READING = re.compile(
    rf"\b({_WORD}(?: {_WORD})?(?: ?[(\[]\w{{1,6}}[)\]])?) {{0,20}}[=:][ \t]{{0,20}}"
    rf"([-+]?\.?\d+(?:[.,:]\d+)*(?:[eE][-+]?\d+)?(?: ?{_UNIT})?)(?![\w./-])"
)
_STAMP = re.compile(rf"\[?((?:{DATE}[ T_])?{CLOCK})")


def _readings(line: str) -> tuple[tuple[str, ...], list[str]]:
    """A line's names, and their values."""
    stamp = _STAMP.match(line)
    pairs = [("timestamp", stamp[1].strip())] if stamp else []
    pairs += _READING.findall(line, stamp.end() if stamp else 0, _LONGEST_LINE)
    return tuple(name for name, _ in pairs), [value for _, value in pairs]


def as_table(text: str, sample: list[str]) -> str | None:
    """The log as a table with tabs, if most lines of the `sample` name the same readings."""
    named = Counter(_readings(line)[0] for line in sample if "=" in line or ":" in line)
    names, count = max(named.items(), key=lambda each: each[1], default=((), 0))
    if len(set(names) - {"timestamp"}) < 2 or count < max(_FEWEST_LINES, _MOST_LINES * len(sample)):
        return None
    lines, has_begun = [], False
    for line in text.split("\n"):
        own, values = _readings(line)
        if own != names:
            lines.append(f"# {line}" if has_begun and line.strip() else line)
            continue
        if not has_begun:
            lines.append("\t".join(names))
            has_begun = True
        lines.append("\t".join(values))
    return "\n".join(lines)
