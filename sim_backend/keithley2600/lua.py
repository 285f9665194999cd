"""A Lua interpreter with bounded time and memory, which can reach nothing but the objects it is given.

Lua holds no Python object. A script runs as a coroutine, and each call of the instrument is a yield that
this module answers. The instrument's language is Lua 5.0. This is 5.2, the last version whose numbers are
all floats and the first that can yield through `pcall` and metamethods, with the differences mended.
"""

import inspect
import itertools
import re
import time
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass, field
from functools import cache
from importlib.resources import files
from typing import Any

from ...data.util.errors import MemrigError
from ..core.events import Event, Refusal
from ..core.scheduler import Pauses, Scheduler, Timed
from . import errors
from .errors import ScriptError

MEMORY = 24_000_000
_HEADROOM, _MOST_HEADROOM = 100_000, 4_000_000
"""With its memory full, a new chunk still gets a little, to read the error and free the cause."""
_FREE_CALLS = 200
"""Calls of the instrument take no time, until this many have followed each other with no pause."""
_CALL_SECONDS, _POLL_SECONDS = 50e-6, 1e-3
_SPINS_PER_CALL, _SPINS_PER_CPU_SECOND = 0.1, 10_000

_TOKEN = re.compile(
    r"""--\[(=*)\[.*?\]\1\]|--[^\n]*|\[(=*)\[.*?\]\2\]|"(?:\\.|[^"\\\n])*+"|'(?:\\.|[^'\\\n])*+'"""
    r"""|(?P<unfinished>\[=*\[|["'])|(?P<later>[#%]|::)|(?P<varargs>\.\.\.\s*\))""",
    re.DOTALL,
)

Key = str | int
Function = Callable[..., Any]
"""Gives a value, a tuple of them, or a generator that pauses and then returns one of those."""


@dataclass(eq=False)
class Object:
    """A table of the instrument's, laid out as a real one's metatable is."""

    kind: str = "table"
    members: dict[Key, Any] = field(default_factory=dict)
    """Constants, functions and other objects."""
    getters: dict[Key, Function] = field(default_factory=dict)
    setters: dict[Key, Function] = field(default_factory=dict)
    item: Function | None = None
    """What a number as index gives."""
    target: Any = None
    """What it stands for, when a script passes it to a function."""

    def add(self, name: Key, get: Function, put: Function | None = None) -> None:
        self.getters[name] = get
        if put:
            self.setters[name] = put


@cache
def _source(name: str) -> str:
    return files(__package__).joinpath(name).read_text(encoding="utf-8")


def _as_lua_52(source: str) -> str:
    """Refuse the operators that Lua 5.0 lacks, and give each vararg function its table `arg`."""
    pieces, start = [], 0
    for token in _TOKEN.finditer(source):
        if token["unfinished"]:
            break
        if token["later"]:
            line = source.count("\n", 0, token.start()) + 1
            raise Refusal(errors.SYNTAX, f"line {line}: unexpected symbol near '{token[0]}'")
        if token["varargs"]:
            pieces.append(source[start : token.end()] + " local arg = {n = select('#', ...), ...}; ")
            start = token.end()
    return "".join(pieces) + source[start:]


class Interpreter:
    def __init__(self, scheduler: Scheduler, log: Callable[[Event], None]) -> None:
        try:
            from lupa import lua52
        except ImportError:
            raise MemrigError(
                'A simulated 2600 runs Lua, which needs the package lupa. Run `pip install ".[tsp]"` in '
                "memrig's folder."
            ) from None
        self._scheduler, self._log = scheduler, log
        self._lupa = lua52
        self._lua = lua52.LuaRuntime(
            encoding="latin-1", register_eval=False, register_builtins=False, max_memory=0
        )
        patterns = self._lua.execute(_source("patterns.lua"))
        self._host = dict(self._lua.execute(_source("sandbox.lua"), patterns).items())
        self._handles: dict[int, Object | Function] = {}
        self._numbers = itertools.count(1)
        self._arities: dict[int, tuple[int, int | None]] = {}
        self._limit = MEMORY

    def define(self, names: dict[str, Any]) -> None:
        for name, value in names.items():
            self._host["define"](name, self._to_lua(value))

    def define_print(self, send: Function) -> None:
        """`print` passes numbers to `send` as they are, and all else as text."""
        self._host["define"]("print", self._host["printing"](self._to_lua(send)))

    def load_library(self, name: str) -> None:
        """Run one of this package's files as a script. It may only define things."""
        self._host["compile"](_source(name))[0]()

    def compile(self, source: str) -> Any:
        """A chunk for `run` or `store`. Raises a `Refusal` for a syntax error."""
        if self._lua.get_memory_used() > MEMORY + _MOST_HEADROOM:
            self._host["collect"]()
        chunk, message = self._host["compile"](_as_lua_52(source))
        if chunk is None:
            raise Refusal(errors.SYNTAX, message)
        return chunk

    def store(self, name: str, chunk: Any, source: str) -> None:
        """Keep a chunk as a script. The empty name is the anonymous script's."""
        if self._lua.get_memory_used() > MEMORY:
            raise Refusal(errors.RUNTIME, "not enough memory")
        self._host["store"](name, chunk, source)

    def live_objects(self) -> Iterator[Object]:
        """The objects that a script can still reach. The others are let go."""
        live = set(self._host["collect"]())
        self._handles = {number: each for number, each in self._handles.items() if number in live}
        self._arities.clear()
        return (each for each in self._handles.values() if isinstance(each, Object))

    def run(self, chunk: Any) -> Pauses:
        """Run a chunk to its end. An error ends it, and is logged."""
        self._limit = min(max(MEMORY, self._lua.get_memory_used() + _HEADROOM), MEMORY + _MOST_HEADROOM)
        self._host["start"](chunk)
        hurried, previous = 0, None
        while (request := self._resume())[0] == "call":
            _, number, *arguments = request
            before = self._scheduler.time
            try:
                results = yield from self._call(number, arguments)
                self._host["answer"](True, *map(self._to_lua, results))
            except ScriptError as error:
                self._host["answer"](False, str(error))
            hurried = 0 if self._scheduler.time > before else hurried + 1
            if hurried > _FREE_CALLS:
                # A loop that only asks one thing is waiting for it, and need not ask so often.
                yield _POLL_SECONDS if number == previous and not arguments else _CALL_SECONDS
            previous = number
        if request[0] == "error":
            self._log(Refusal(errors.RUNTIME, request[1]).event)
            self._host["collect"]()

    def _resume(self) -> tuple[Any, ...]:
        # The limit holds only while the script runs: lupa cannot survive a failed allocation of its own.
        started = time.thread_time()
        self._lua.set_max_memory(self._limit)
        try:
            self._host["resume"]()
        except self._lupa.LuaError:
            return "error", "not enough memory"
        finally:
            self._lua.set_max_memory(0)
            self._scheduler.spins += _SPINS_PER_CALL + (time.thread_time() - started) * _SPINS_PER_CPU_SECOND
        request: tuple[Any, ...] = self._host["request"]()
        return request

    def _call(self, number: int, arguments: list[Any]) -> Timed[tuple[Any, ...]]:
        function = self._handles[number]
        assert not isinstance(function, Object)
        least, most = self._arities.get(number) or self._arities.setdefault(number, _arity(function))
        values = [self._from_lua(each) for each in arguments[:most]] + [None] * (least - len(arguments))
        try:
            result = function(*values)
            if isinstance(result, Generator):
                result = yield from result
        except Refusal as refusal:
            self._log(refusal.event)
            return ()
        return () if result is None else result if isinstance(result, tuple) else (result,)

    def _to_lua(self, value: Any) -> Any:
        if value is None or isinstance(value, (int, float, str)):
            return value
        if isinstance(value, list):
            return self._lua.table_from(value)
        self._handles[number := next(self._numbers)] = value
        if not isinstance(value, Object):
            return self._host["function"](number)
        parts = (
            self._lua.table_from({key: self._to_lua(each) for key, each in part.items()})
            for part in (value.members, value.getters, value.setters)
        )
        return self._host["object"](number, value.kind, *parts, self._to_lua(value.item))

    def _from_lua(self, value: Any) -> Any:
        """An object of the instrument's as itself, and any other table as the list of its items."""
        if value is None or isinstance(value, (int, float, str)) or self._lupa.lua_type(value) != "table":
            return value
        if number := self._host["number_of"](value):
            return self._handles[number]
        items = {key: each for key, each in value.items() if isinstance(key, int)}
        return list(itertools.takewhile(lambda each: each is not None, map(items.get, itertools.count(1))))


def _arity(function: Function) -> tuple[int, int | None]:
    """Lua drops the arguments that a function does not take, and gives nil for the missing ones."""
    parameters = [
        each for each in inspect.signature(function).parameters.values() if each.kind != each.KEYWORD_ONLY
    ]
    named = [each for each in parameters if each.kind != each.VAR_POSITIONAL]
    return sum(each.default is each.empty for each in named), len(named) if named == parameters else None
