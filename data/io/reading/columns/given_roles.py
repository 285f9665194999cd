"""The roles that the user gives to columns, and how to ask for them."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from ....util.errors import MemrigError
from ..core.cells import Kind
from ..core.options import REPEAT, SKIP
from ..core.table import Column, Table, peak

Found = dict[str, list[Column]]
"""The columns that have each role. A role is the name of the Run's array that a column fills."""

_MOST_SHOWN = 8


def columns_option(table: Table, roles: Mapping[Column, str]) -> str:
    """The option that gives these roles."""
    last = max(column.position for column in roles)
    return "--columns " + ",".join(
        roles.get(column, SKIP) for column in table.columns if column.position <= last
    )


def _likely_roles(table: Table) -> dict[Column, str]:
    """An example that suits the numbers. It is only ever shown, for the user to confirm."""
    roles: dict[Column, str] = {}
    rest = []
    for column in (c for c in table.columns if c.has_values and not (c.counts_rows or c.meaning.is_other)):
        steps = np.diff(column.numbers)
        is_count = (column.numbers == np.round(column.numbers)).all() and np.isin(steps, (0, 1)).all()
        if is_count:
            roles[column] = "cycle" if steps.any() and "cycle" not in roles.values() else SKIP
        else:
            rest.append(column)
    clocks = [c for c in rest if c.kind == Kind.STAMP or (len(rest) > 2 and (np.diff(c.numbers) > 0).all())]
    moving = [c for c in rest if c not in clocks[:1] and c.kind != Kind.STAMP]
    pair = sorted(moving, key=lambda column: column.is_constant)[:2]
    if len(pair) == 2 and peak(pair[0].numbers) < min(0.01, 0.01 * peak(pair[1].numbers)):
        pair.reverse()
    roles |= dict.fromkeys(clocks[:1], "time") | dict(zip(pair[::-1], ("current", "voltage"), strict=False))
    return roles if pair else {table.columns[-1]: "current"}


def likely_option(table: Table) -> str:
    return columns_option(table, _likely_roles(table))


def _preview(column: Column) -> str:
    if column.kind == Kind.STAMP:
        return "clock times"
    if not column.has_values or np.isnan(column.numbers).all():
        return "text"
    return f"{np.nanmin(column.numbers):.3g} to {np.nanmax(column.numbers):.3g}"


def ask_for_columns(table: Table, cause: str) -> MemrigError:
    first = [column for column in table.columns if column.kind != Kind.EMPTY][:_MOST_SHOWN]
    shown = "; ".join(f"{column.position}: {_preview(column)}" for column in first)
    return MemrigError(
        f"{cause[0].upper()}{cause[1:]}. Give each column's role in order, with - to skip one, as in "
        f"{likely_option(table)}, and add --current-unit unless the current is in A. "
        f"The columns hold {shown}."
    )


def _spelt_out(roles: tuple[str, ...], count: int) -> tuple[str, ...]:
    """`roles` with a final `...` continued to `count` columns, by what was last said twice or else by all."""
    if roles[-1] != REPEAT:
        return roles
    roles = roles[:-1]
    period = next((n for n in range(1, len(roles)) if roles[-n:] == roles[-2 * n : -n]), len(roles))
    return (roles + roles[-period:] * count)[: max(count, len(roles))]


def given_roles(table: Table, roles: tuple[str, ...]) -> Found:
    """The columns by the user's roles. Empty and text columns need no `-` if the rest match in number."""
    with_values = [column for column in table.columns if column.has_values]
    up_to_last = table.columns[: with_values[-1].position if with_values and REPEAT in roles else None]
    for columns in up_to_last, with_values:
        wanted = _spelt_out(roles, len(columns))
        pairs = [(role, column) for role, column in zip(wanted, columns, strict=False) if role != SKIP]
        is_enough = len(wanted) == len(columns) or (columns is up_to_last and len(wanted) < len(columns))
        if is_enough and all(c.has_values or (role == "compliance" and c.holds_flags) for role, c in pairs):
            found = defaultdict(list)
            for role, column in pairs:
                found[role].append(column)
            return dict(found)
    raise ask_for_columns(table, f"--columns {','.join(roles)} gives a role to a column with no numbers")
