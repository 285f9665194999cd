"""Numbers, names and comments as they may stand in a netlist. No text of a user's can change one."""

import math
import re
import textwrap
import unicodedata
from collections.abc import Iterable

from ...data.errors import MemrigError
from ..model import CIRCUIT, Model

WIDTH = 100
"""PSpice reads no line beyond 132 characters."""

RATE_LIMIT = "rate_limit"
"""The parameter that every export adds to the model's own."""

_INFINITY = 1e30
_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,63}")
_UNSAFE_IN_COMMENT = re.compile(r"[^A-Za-z0-9 .,:()_/=%+-]+")
_SPELLED_OUT = str.maketrans({"µ": "u", "μ": "u", "Ω": "ohm", "ß": "ss", "−": "-", "–": "-", ";": ","})

_SPICE_WORDS = """abs acos agauss asin atan aunif ceil cos cosh ddt e exp false floor freq gauss gmin gnd
    hertz i if int k limit ln log log10 m max min params pi pow pwr q sgn sin sinh sqrt tan tanh temp temper
    time true u unif v vt"""
_VERILOG_WORDS = """aliasparam always analog analysis and assign begin branch buf case cell config connect
    continuous cross current default design discipline discrete domain driver_update edge electrical else end
    endcase endfunction endmodule event exclude flow for force from function genvar ground hypot idt include
    inf initial inout input instance integer large library limexp localparam medium module nand nature nor not
    or output parameter paramset potential real reg release repeat signed slew small specify string table task
    thermal timer transition tri units use voltage wait while wire xor"""
_OWN_WORDS = f"te be amps element inner leak running sensed series {RATE_LIMIT} {' '.join(CIRCUIT)}"
_RESERVED = frozenset(f"{_SPICE_WORDS} {_VERILOG_WORDS} {_OWN_WORDS}".split())


def number(value: float) -> str:
    """A number with no scale suffix, since SPICE reads M as milli. Infinity becomes 1e30."""
    if math.isinf(value):
        value = math.copysign(_INFINITY, value)
    short = f"{value:g}"
    return short if float(short) == value else repr(float(value))


def rounded(value: float) -> float:
    """Three digits of a setting that needs no more."""
    return float(f"{value:.3g}")


def identifiers(model: Model) -> dict[str, str]:
    """What an export calls each parameter and state.

    A name gains an underscore if a simulator reserves it, or if it differs from another only in case.
    """
    taken, names = set(_RESERVED), {name: name for name in (*CIRCUIT, RATE_LIMIT)}
    for name in (*(state.name for state in model.definition.states), *model.parameters):
        written = re.sub(r"^_|[^A-Za-z0-9_]", "z", name)
        while written.lower() in taken:
            written += "_"
        taken.add(written.lower())
        names[name] = written
    return names


def device_name(model: Model, name: str | None) -> str:
    """The subcircuit's or module's name: the user's, if it is legal everywhere, or the model's."""
    taken = _RESERVED | {each.lower() for each in identifiers(model).values()}
    if name is None:
        name = model.name.replace("-", "_")
        return f"{name}_device" if name in taken else name
    if not _NAME.fullmatch(name):
        raise MemrigError(
            f"{name!r} cannot name a subcircuit. Use up to 64 of A-Z, a-z, 0-9 and _, starting with a letter."
        )
    if name.lower() in taken:
        raise MemrigError(f"A simulator or the model already uses the name {name!r}. Choose another.")
    return name


def comment_lines(paragraphs: Iterable[str], mark: str) -> list[str]:
    """Any text as ASCII comments, without the characters that let a simulator read on past the mark."""
    lines = []
    for paragraph in paragraphs:
        letters = unicodedata.normalize("NFKD", paragraph.translate(_SPELLED_OUT))
        plain = _UNSAFE_IN_COMMENT.sub(" ", "".join(c for c in letters if not unicodedata.combining(c)))
        wrapped = textwrap.wrap(plain, WIDTH, subsequent_indent="  ", break_on_hyphens=False)
        lines += [f"{mark} {line}" for line in wrapped] or [mark]
    return lines


def continued(statement: str, indent: str = "+ ") -> list[str]:
    """A long statement on several lines, broken only at spaces."""
    return textwrap.wrap(
        statement, WIDTH, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )
