"""The roles that the user gives to columns."""

from collections import defaultdict

from ....util.errors import MemrigError
from ....util.options import option
from ..core.cells import Kind
from ..core.options import REPEAT, SKIP
from ..core.table import Column, Table

Found = dict[str, list[Column]]
"""The columns that have each role. Most roles are the name of the Run's array that a column fills."""


class UnclearColumns(MemrigError):
    """The columns' roles are in doubt. `advice.ask_for_columns` adds the cure to this cause."""

    def __init__(self, cause: str, choices: tuple[dict[Column, str], ...] = ()) -> None:
        super().__init__(cause)
        self.choices = choices


def spelt_out(roles: tuple[str, ...], count: int) -> tuple[str, ...]:
    """`roles` with a final `...` continued to `count` columns, by what was last said twice or else by all."""
    if roles[-1] != REPEAT:
        return roles
    roles = roles[:-1]
    period = next((n for n in range(1, len(roles)) if roles[-n:] == roles[-2 * n : -n]), len(roles))
    return (roles + roles[-period:] * count)[: max(count, len(roles))]


def _may_be_text(role: str, column: Column) -> bool:
    return column.holds_flags if role == "compliance" else role == "cell" and column.kind == Kind.TEXT


def given_roles(table: Table, roles: tuple[str, ...]) -> Found:
    """The columns by the user's roles. Empty and text columns need no `-` if the rest match in number."""
    with_values = [column for column in table.columns if column.has_values]
    up_to_last = table.columns[: with_values[-1].position if with_values and REPEAT in roles else None]
    for columns in up_to_last, with_values:
        wanted = spelt_out(roles, len(columns))
        pairs = [(role, column) for role, column in zip(wanted, columns, strict=False) if role != SKIP]
        is_enough = len(wanted) == len(columns) or (columns is up_to_last and len(wanted) < len(columns))
        if is_enough and all(c.has_values or _may_be_text(role, c) for role, c in pairs):
            found = defaultdict(list)
            for role, column in pairs:
                found[role].append(column)
            return dict(found)
    raise UnclearColumns(f"{option('columns', ','.join(roles))} gives a role to a column with no numbers")
