"""What a column's heading says that it holds."""

import re
from dataclasses import dataclass
from enum import IntEnum
from functools import lru_cache

from .units import Unit, parse_unit


class Evidence(IntEnum):
    """Why a column is thought to hold a quantity. Only the columns with the best evidence compete."""

    NONE = 0
    INITIAL = 1
    UNIT = 2
    NAME = 3
    TERMINAL = 4
    """An instrument's own name for a terminal's reading, as opposed to a user's formula beside it."""


@dataclass(frozen=True)
class Meaning:
    quantity: str = ""
    evidence: Evidence = Evidence.NONE
    unit: Unit | None = None
    odd_unit: str = ""
    """A stated unit that cannot be turned into SI."""
    stem: tuple[str, ...] = ()
    """The rest of the name, which the voltage and the current of one trace share."""

    @property
    def is_set_value(self) -> bool:
        return not _SET_WORDS.isdisjoint(self.stem)

    @property
    def is_magnitude(self) -> bool:
        return not {"abs", "absolute", "magnitude", "betrag"}.isdisjoint(self.stem)


_WORDS = {
    "time": r"time|times|timestamps?|datetime|elapsed|\w*zeit|zeitstempel|temps|tiempo|tempo|时间|時間|время",
    "resistance": r"resistance|résistance|res|widerstand|resistencia|电阻",
    "current": r"\w*currents?|curr|\w*strom|stromstärke|courant|intensité|corriente|corrente|电流|電流|ток",
    "voltage": r"\w*voltages?|volt|potential|\w*spannung|tensi[oó]ne?|tensão|voltaje|电压|電圧|напряжение",
}
_SYMBOLS = {"v": "voltage", "u": "voltage", "i": "current", "t": "time", "r": "resistance"}
_SET_WORDS = frozenset(
    ["set", "setpoint", "source", "sourced", "src", "programmed", "prog", "applied", "command", "commanded", "target", "force", "forced", "nominal", "soll"]
)
# A heading with one of these words tells of something else, whatever other words it has.
_OTHER_WORDS = frozenset(
    ["range", "limit", "compliance", "delay", "width", "duration", "integration", "offset", "density", "std", "stdev", "stddev", "error", "err", "uncertainty", "noise", "log", "ln", "lg", "sqrt", "ratio", "normalized", "normalised", "norm", "rate", "slope", "status", "unit", "units", "digits", "fractional", "index", "idx", "item", "iteration", "iter", "info", "temp", "temperature", "temperatur", "type", "test", "trial", "trigger", "terminal", "value", "values", "unnamed", "untitled", "user", "valid", "version", "variation", "power", "charge", "conductance", "capacitance"]
)
_TERMINAL = re.compile(r"(a|b|anode|cathode|drain|gate|bulk|top|bot|bottom)([vi])(\(\d+\))?", re.IGNORECASE)
_BRACKETS = re.compile(r"[(\[{<]([^()\[\]<>]*)[)\]}>]")
_SUFFIX = re.compile(r"(.*?\S)(?: in |\s*[/,_ .-]\s*)([^\s/,_.-]+)")
_ODD_UNIT = re.compile(
    r"\w?[av] ?(/|.?c?m\W*2).*|a\.? ?u\.?|arb.*|%|counts|[x×*]? ?1[0e]\W*-\d+", re.IGNORECASE
)
_TOKENS = re.compile(r"[A-Z]+(?![^\W\dA-Z_])|[^\W\d_][^\W\dA-Z_]*|\d+")


def _split_unit(heading: str) -> tuple[str, str]:
    """The name, and the part of the heading that may be its unit."""
    for bracket in reversed(list(_BRACKETS.finditer(heading))):
        name = heading[: bracket.start()] + " " + heading[bracket.end() :]
        if (parse_unit(bracket[1]) or _ODD_UNIT.fullmatch(bracket[1])) and name.strip().lower() != "abs":
            return name, bracket[1]
    name, slash, rest = heading.partition("/")
    if slash and (parse_unit(rest) or _ODD_UNIT.fullmatch(rest.strip())):
        return name, rest.strip()
    return heading, ""


def _named(name: str) -> tuple[str, Evidence, tuple[str, ...]]:
    """The quantity that a name stands for, how surely, and the name's other words."""
    if terminal := _TERMINAL.fullmatch(name.strip()):
        return _SYMBOLS[terminal[2].lower()], Evidence.TERMINAL, (terminal[1].lower(), terminal[3] or "")
    words = [word.lower() for word in _TOKENS.findall(re.sub(r"\|(.*)\|", r"abs \1", name))]
    found = [
        (quantity, word)
        for quantity, pattern in _WORDS.items()
        for word in words
        if re.fullmatch(pattern, word)
    ]
    found += [(_SYMBOLS[word], word) for word in words if word in _SYMBOLS]
    found += [("voltage", word) for word in words if word == "bias"]
    if found and not re.search(r"/ ?d?[VvIiUut]\b", name):
        quantity, word = found[0]
        words.remove(word)
        return quantity, Evidence.NAME, tuple(words)
    if words and words[0][0] in "vuit" and "/" not in name:
        return _SYMBOLS[words[0][0]], Evidence.INITIAL, (words[0][1:], *words[1:])
    return "", Evidence.NONE, tuple(words)


def _with_suffix(name: str) -> tuple[str, str]:
    """Split a unit off a name such as `I_mA`, but not off `V_a`, `Gate V` or `I_100_uA`."""
    suffix = _SUFFIX.fullmatch(name.strip())
    unit = parse_unit(suffix[2]) if suffix else None
    if not suffix or not unit or re.search(r"[\s_]\d+$", suffix[1]) and unit.scale != 1:
        return name, ""
    quantity, evidence, _ = _named(suffix[1])
    is_symbol = suffix[2] in ("V", "v", "A", "a", "s", "S", "d", "D", "h", "H") or suffix[2].endswith("S")
    fits = quantity == unit.quantity or (evidence < Evidence.NAME and not is_symbol)
    return (suffix[1], suffix[2]) if fits else (name, "")


@lru_cache(maxsize=4096)
def meaning_of(heading: str, stated_unit: str = "") -> Meaning:
    """Read a heading, with the unit that the file gives for it elsewhere."""
    heading = " ".join(heading[:200].split())
    if re.match(r"[-+]?[\d.,]+ ?\w{0,3}$", heading):
        heading = ""
    name, unit_text = _split_unit(heading)
    if not unit_text:
        name, unit_text = _with_suffix(name)
    quantity, evidence, stem = _named(name)
    if evidence < Evidence.NAME and not unit_text and parse_unit(name):
        quantity, evidence, stem, unit_text = "", Evidence.NONE, (), name
    unit_text = unit_text or stated_unit.strip()
    unit = parse_unit(unit_text)

    all_words = {word.lower() for word in _TOKENS.findall(name)}
    is_value_of = evidence >= Evidence.NAME or unit
    if not (_OTHER_WORDS - {"value", "values"} if is_value_of else _OTHER_WORDS).isdisjoint(all_words):
        return Meaning(unit=unit)
    if unit and unit.quantity != quantity:
        # Siemens look like seconds, and a conductance is no time.
        if unit.quantity == "time" and unit.text.endswith("S"):
            return Meaning()
        if evidence >= Evidence.NAME and quantity != "time" and len(name.strip()) > 1 and not stem:
            return Meaning(quantity, evidence, odd_unit=unit_text)
        return Meaning(unit.quantity, Evidence.UNIT, unit, stem=stem)
    if unit:
        return Meaning(quantity, max(evidence, Evidence.UNIT), unit, stem=stem)
    if evidence == Evidence.INITIAL and (unit_text or _BRACKETS.search(re.sub(r"[(\[]\d+[)\]]", "", name))):
        return Meaning()
    if quantity == "time" and "t" in all_words and {"k", "c"} & {*stem, unit_text.lower().lstrip("°")}:
        return Meaning()
    return Meaning(
        quantity, evidence, odd_unit=unit_text if _ODD_UNIT.fullmatch(unit_text) else "", stem=stem
    )
