"""Things that are chosen by name: memrig's own, those of installed packages, and any registered in Python."""

import importlib
import logging
import pkgutil
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from importlib.metadata import entry_points
from types import ModuleType
from typing import Any, Generic, TypeVar

from .errors import MemrigError, unknown_name

log = logging.getLogger(__name__)

Item = TypeVar("Item")


class Registry(Generic[Item]):
    """The models, the protocols or any other kind of plug-in. Nothing is imported until it is asked for.

    Args:
        kind: What messages call one item.
        group: The entry-point group in which installed packages name theirs.
        bundled: Gives memrig's own items by name. They cannot be replaced.
        name_of: Checks an item and gives its name. Left out, an entry point's own name is used.
    """

    def __init__(
        self,
        kind: str,
        group: str,
        bundled: Callable[[], Mapping[str, Item]] = dict,
        name_of: Callable[[Any], str] | None = None,
    ) -> None:
        self.kind, self.group = kind, group
        self._load_bundled, self._name_of = bundled, name_of
        self.registered: dict[str, Item] = {}

    @cached_property
    def bundled(self) -> dict[str, Item]:
        return dict(self._load_bundled())

    @cached_property
    def installed(self) -> dict[str, Item]:
        found = {}
        for entry in entry_points(group=self.group):
            try:
                item = entry.load()
                found[self._free(self._name_of(item) if self._name_of else entry.name)] = item
            except Exception as error:  # One broken package must not take the other plug-ins with it.
                cause = str(error).rstrip(".")
                log.warning(
                    "The %s %s is left out: %s. Repair or uninstall it.", self.kind, entry.value, cause
                )
        return found

    def register(self, name: str, item: Item) -> None:
        self.registered[self._free(name)] = item

    def all(self) -> dict[str, Item]:
        return self.bundled | self.installed | self.registered

    def find(self, name: str) -> Item:
        known = self.bundled if name in self.bundled else self.all()
        if name not in known:
            raise unknown_name(self.kind, name, known)
        return known[name]

    def _free(self, name: str) -> str:
        if name in self.bundled:
            raise MemrigError(f"memrig has its own {self.kind} {name!r}. Give yours another name.")
        return name


def modules_of(package: str) -> Iterator[ModuleType]:
    """Every module of a package, imported, so that a new bundled plug-in takes only its own file."""
    for module in pkgutil.iter_modules(importlib.import_module(package).__path__):
        yield importlib.import_module(f"{package}.{module.name}")
