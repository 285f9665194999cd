"""The one exception that users are meant to see."""

import difflib
from collections.abc import Iterable


class MemrigError(Exception):
    """An expected failure. Its message names the cause and the cure."""


def unknown_name(kind: str, name: str, known: Iterable[str]) -> MemrigError:
    """The error for a name that is not in `known`, pointing to the nearest one that is."""
    names = list(known)
    by_lower_case = {each.lower(): each for each in names}
    nearest = difflib.get_close_matches(name.lower(), by_lower_case, n=1)
    hint = f" Did you mean {by_lower_case[nearest[0]]!r}?" if nearest else ""
    return MemrigError(f"Unknown {kind} {name!r}.{hint} Choose from: {', '.join(names)}.")
