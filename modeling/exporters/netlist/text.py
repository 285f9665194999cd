"""Numbers, names and comments as they may stand in a netlist. No text of a user's can change one."""

import math
import re
import textwrap
import unicodedata
from collections.abc import Iterable

from ....data.util.errors import MemrigError
from ...core.model import Model

WIDTH = 100
"""PSpice reads no line beyond 132 characters."""

RATE_LIMIT = "rate_limit"
"""The parameter that every export adds to the model's own."""

_FASTEST_RATE = 1e12
_INFINITY = 1e30
_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,63}")
_UNSAFE_IN_COMMENT = re.compile(r"[^A-Za-z0-9 .,:()_/=%'|^+-]+")
# Dropping one of these would change what a number means.
_SPELLED_OUT = str.maketrans(
    {"µ": "u", "μ": "u", "Ω": "ohm", "σ": "sigma", "ß": "ss", ">": "over", "<": "under", "±": "+/-"}
    | dict(zip("−–;[]×·", "--,()xx", strict=True))
)

_SPICE_WORDS = """abs acos agauss asin atan aunif ceil constctok cos cosh ctok ddt dt e exp false floor
    freq gauss gmin gnd hertz i if inoise int k limit ln log log10 m max min mult onoise params pi poly pow
    pwr q sgn sin sinh sqrt tan tanh temp temper time true u unif v vt"""
_VERILOG_WORDS = """above absdelay absdelta abstol ac_stim access acosh aliasparam always analog analysis and
    asinh assert assign atan2 atanh automatic begin branch buf bufif0 bufif1 case casex casez cell cmos config
    connect connectmodule connectrules continuous cross current ddt_nature ddx deassign default defparam
    design disable discipline discrete domain driver_update edge electrical else end endcase endconfig
    endconnectrules enddiscipline endfunction endgenerate endmodule endnature endparamset endprimitive
    endspecify endtable endtask event exclude final_step flicker_noise flow for force forever fork from
    function generate genvar ground highz0 highz1 hypot idt idt_nature idtmod ifnone incdir include inf
    initial initial_step inout input instance integer join kinematic laplace_nd laplace_np laplace_zd
    laplace_zp large last_crossing liblist library limexp localparam logic macromodule magnetic medium merged
    module nand nature negedge net_resolution nmos noise_table noise_table_log nor noshowcancelled not notif0
    notif1 or output parameter paramset pmos posedge potential primitive pull0 pull1 pulldown pullup rcmos
    real realtime reg release repeat resolveto rnmos rotational rpmos rtran rtranif0 rtranif1 scalared
    showcancelled signed slew small specify specparam split string strong0 strong1 supply0 supply1 table task
    thermal timer tran tranif0 tranif1 transition tri tri0 tri1 triand trior trireg units unsigned use uwire
    vectored voltage wait wand weak0 weak1 while white_noise wire wor wreal xnor xor zi_nd zi_np zi_zd
    zi_zp"""
_OWN_WORDS = f"""te be amps element element_amps inner leak running sensed series slow plain begun counted
    cycle_phase series_resistance parallel_leak {RATE_LIMIT}"""
_RESERVED = frozenset(f"{_SPICE_WORDS} {_VERILOG_WORDS} {_OWN_WORDS}".split())
# VACASK's testbench has modules of these names.
_MODULES = frozenset(("isource", "memrig_source", "resistor", "vsource"))


def number(value: float) -> str:
    """A number with no scale suffix, since SPICE reads M as milli. Infinity becomes 1e30."""
    if math.isinf(value):
        value = math.copysign(_INFINITY, value)
    short = f"{value:g}"
    return short if float(short) == value else repr(float(value))


def rounded(value: float) -> float:
    """Three digits of a setting that needs no more."""
    return float(f"{value:.3g}")


def built_in(model: Model) -> dict[str, float]:
    """The parameters that choose a form of the equations, which no instance can change."""
    initials = {state.initial for state in model.definition.states}
    return {
        each.name: model.parameters[each.name]
        for each in model.definition.parameters
        if each.labels and each.name not in initials
    }


def settable(model: Model) -> dict[str, float]:
    """The values that an instance can set. Each parasitic counts if the model has it."""
    fixed = built_in(model)
    numeric = {name: value for name, value in model.parameters.items() if name not in fixed}
    return numeric | _parasitics(model) | {RATE_LIMIT: _FASTEST_RATE}


def _parasitics(model: Model) -> dict[str, float]:
    _, slow_capacitance, slow_resistance = model.definition.capacitor_names
    shared = list(model.named_values.items())[len(model.parameters) : -1]  # The last is the polarity.
    present = {name: value for name, value in shared if value}
    if slow_capacitance not in present:
        present.pop(slow_resistance, None)
    return present


def identifiers(model: Model) -> dict[str, str]:
    """What an export calls each parameter and state, and the inner unknown.

    A name gains an underscore if a simulator reserves it, or if it differs from another only in case.
    """
    definition, names = model.definition, {name: name for name in (*_parasitics(model), RATE_LIMIT)}
    taken, nodes = {*_RESERVED, *names}, filter(None, [*definition.states, definition.unknown])
    for name in (*(node.name for node in nodes), *model.parameters):
        written = re.sub(r"^_|[^A-Za-z0-9_]", "z", name)
        while written.lower() in taken:
            written += "_"
        taken.add(written.lower())
        names[name] = written
    return names


def device_name(model: Model, name: str | None, *, verilog: bool = False) -> str:
    """The subcircuit's or module's name: the user's, if it is legal, or the model's."""
    taken = {*_SPICE_WORDS.split(), *(each.lower() for each in identifiers(model).values())}
    if verilog:
        taken |= _RESERVED | _MODULES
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
