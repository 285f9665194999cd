"""The grammar of SCPI: lines into commands, and commands into calls."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

from . import events
from .events import Refusal
from .parameters import Parameter, short_form

Reply = str | bytes | None
Answer = Reply | Callable[[], Reply]
"""A function gives the reply once the run that the command has started is over."""

_PRINTABLE = re.compile(r"[\t\r -~]*")
_NODE = re.compile(r"(\[?):?([*\w]+)(\[1\])?\]?")
_UP_TO = {mark: re.compile(rf"""(?:[^{mark}"']++|"[^"]*+"|'[^']*+')*+""") for mark in ";,"}


@dataclass(frozen=True)
class Command:
    """A header as the manual writes it, and the function that is given the instrument and the parameters."""

    header: str
    action: Callable[..., Answer]
    required: tuple[Parameter, ...] = ()
    optional: tuple[Parameter, ...] = ()
    in_run: bool | None = None
    """Whether it is obeyed while the trigger model runs. By default, only queries are."""
    waits: bool = False
    """Whether it holds the queue until the trigger model has ended."""

    @property
    def is_query(self) -> bool:
        return self.header.endswith("?")

    @property
    def obeyed_in_run(self) -> bool:
        return self.is_query if self.in_run is None else self.in_run

    def read_parameters(self, text: str) -> list[Any]:
        given = list(_split(text, ",")) if text else []
        # QCoDeS leaves out a last parameter this way, and real units take it.
        if len(given) > len(self.required) and not given[-1]:
            given.pop()
        if len(given) < len(self.required) or "" in given:
            raise Refusal(events.MISSING_PARAMETER)
        if len(given) > len(self.required) + len(self.optional):
            raise Refusal(events.EXTRA_PARAMETER)
        return [read(each) for read, each in zip(self.required + self.optional, given, strict=False)]


@dataclass
class _Node:
    children: dict[str, "_Node"] = field(default_factory=dict)
    commands: dict[bool, Command] = field(default_factory=dict)
    """The query, under True, and the plain command."""

    def child(self, keyword: str, numbered: bool) -> "_Node":
        node = self.children.setdefault(short_form(keyword), _Node())
        for form in short_form(keyword), keyword.upper():
            self.children[form] = node
            if numbered:
                self.children[form + "1"] = node
        return node


class CommandSet:
    def __init__(self, commands: Iterable[Command]) -> None:
        self._root = _Node()
        for command in commands:
            ends = [self._root]
            for optional, keyword, numbered in _NODE.findall(command.header):
                ends = [node.child(keyword, bool(numbered)) for node in ends] + (ends if optional else [])
            for node in ends:
                node.commands[command.is_query] = command

    def parse(self, line: str) -> Iterator[tuple[Command, list[Any]]]:
        """The commands of a line, one by one, so that those before a faulty one are still carried out."""
        if not _PRINTABLE.fullmatch(line):
            raise Refusal(events.INVALID_CHARACTER)
        if not line.strip():
            return
        path: list[str] = []
        for unit in _split(line.rstrip().removesuffix(";"), ";"):
            if not unit:
                raise Refusal(events.SYNTAX_ERROR)
            header, *parameters = unit.split(None, 1)
            command, path = self._resolve(header.upper(), path)
            yield command, command.read_parameters("".join(parameters))

    def _resolve(self, header: str, path: list[str]) -> tuple[Command, list[str]]:
        """Without a leading colon, a header is first looked for beside the one before it."""
        keywords = header.removeprefix(":").removesuffix("?").split(":")
        for full in [keywords] if header.startswith(":") else [path + keywords, keywords]:
            if command := self._find(full, header.endswith("?")):
                return command, path if command.header.startswith("*") else full[:-1]
        raise Refusal(events.UNDEFINED_HEADER)

    def _find(self, keywords: list[str], query: bool) -> Command | None:
        node = self._root
        for keyword in keywords:
            if keyword not in node.children:
                return None
            node = node.children[keyword]
        return node.commands.get(query)


def _split(text: str, mark: str) -> Iterator[str]:
    """The pieces between the marks that are outside quotes."""
    start = 0
    while start <= len(text):
        piece = _UP_TO[mark].match(text, start)
        if piece is None or text[piece.end() : piece.end() + 1] not in ("", mark):
            raise Refusal(events.SYNTAX_ERROR)
        yield piece[0].strip()
        start = piece.end() + 1
