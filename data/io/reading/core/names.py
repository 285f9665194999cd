"""What a column's heading says that it holds."""

import re
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import lru_cache

from ....states import OFF, ON
from .units import READINGS, Unit, as_siemens, parse_unit


class Evidence(IntEnum):
    """Why a column is thought to hold a quantity. Only the columns with the best evidence compete."""

    NONE = 0
    DENSITY = 1
    """A current per area, which serves only if there is no current."""
    INITIAL = 2
    UNIT = 3
    NAME = 4
    TERMINAL = 5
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
    is_other: bool = False
    """Whether the heading names something else, such as a capacitance."""
    state: str = ""
    """ON or OFF, if the heading says that the readings are of that state."""

    @property
    def is_set_value(self) -> bool:
        return any(map(_SET_WORD.fullmatch, self.stem))

    @property
    def is_measured(self) -> bool:
        return not {"measured", "meas", "readback", "actual", "ist"}.isdisjoint(self.stem)

    @property
    def is_magnitude(self) -> bool:
        return not {"abs", "absolute", "magnitude", "betrag"}.isdisjoint(self.stem)


_WORDS = {
    "time": r"time|times|timestamps?|datetime|elapsed|\w*zeit|zeitstempel|temps|tiempo|tempo|tijd|czas"
    r"|время|时间|時間|시간",
    "resistance": r"resistances?|résistance|res|widerstand|resistencia|сопротивление|电阻|電阻|抵抗|저항",
    "conductance": r"conductances?|cond|leitwert|conductancia|проводимость|电导|電導|コンダクタンス",
    "current": r"\w*currents?|curr?|amperage|\w*strom|stromstärke|courant|intensité|corriente|corrente|stroom"
    r"|prąd|ток|电流|電流|전류",
    "voltage": r"\w*voltages?|volt|potential|\w*spannung|tensi[oó]ne?|tensão|voltaje|spanning|napięcie"
    r"|напряжение|电压|電壓|電圧|전압",
}
_SYMBOLS = {"v": "voltage", "u": "voltage", "i": "current", "t": "time", "r": "resistance"}
_SET_WORD = re.compile(
    r"set|setpoint|sourced?|src|prog|programmed|applied|command(ed)?|control|target|forced?|soll"
)
# A heading with one of these words tells of something else, whatever other words it has.
_OTHER_WORD = re.compile(
    r"range|limit|compliance|delay|width|duration|integration|offset|rate|slope|ratio|power|charge"
    r"|std|stdd?ev|err|error|uncertainty|noise|variation|log|ln|lg|sqrt|norm|normali[sz]ed|status|units?"
    r"|digits|fractional|index|idx|item|iter|iteration|temp|temperature?|capacitance|window|differential"
    r"|change"
)
# These only happen to start with V, U, I or t.
_COMMON_WORD = re.compile(
    r"values?|valid|var|variable|variance|version|unnamed|untitled|user|info|input|interval|intensity"
    r"|illumination|irradiance|impedance|type|test|trial|trigger|terminal|target|total"
)
_TERMINAL = re.compile(r"(a|b|anode|cathode|drain|gate|bulk|top|bot|bottom)([vi])(\(\d+\))?", re.IGNORECASE)
# SPICE names a current after the element or the pin that carries it.
_SPICE_CURRENT = re.compile(r"ix\(.+\)|.+#branch|@.+\[i\]", re.IGNORECASE)
_BRACKETS = re.compile(r"[(\[{<]([^()\[\]<>]*)[)\]}>]")
_PIECE = re.compile(r"(?<=[\s/,;:_.(\[-])(?:in )?([^\s/,;:_.()\[\]-]+)")
_GLUED_UNIT = re.compile(
    r"(current|voltage|time|^[ivut]\d*)([munpµμ]a|mv|[munµμ]s|(?:milli|micro|nano|pico)[a-z]+)$",
    re.IGNORECASE,
)
# Taking one of these for SI would be wrong by a factor: a power of ten, or a prefix that is not known.
_FACTOR = re.compile(r"(?<!\d)[x×*/] ?1(?:0 ?\^|e|000)[-+]?\d*|\(e[-+]?\d+\)", re.IGNORECASE)
_ODD_PREFIX = re.compile(r"[(\[] *([^\s\dA-Z()\[\]]{1,2}[AVS]|[㎀-㎃㎰-㎷]) *[)\]]")
# A prefix whose Ω was lost in saving, or stood in the Symbol font, where it is a W.
_LOST_OHM = re.compile(r"[(\[] *([kKMG][?WO\ufffd]{0,2}) *[)\]]")
_CHANGE = re.compile(r"([Δ∆] ?|[Dd]elta[ _]?)[GRI](?![^\W_])")
_DENSITY = re.compile(r"(abs ?)?\W*(j\d*|current[ _]?density)\b.*", re.IGNORECASE)
_ODD_UNIT = re.compile(
    r"\w?[av] ?(/|.?c?m\W*2).*|a\.? ?u\.?|arb.*|%|counts|r_?0|[x×*]? ?1[0e]\W*-\d+", re.IGNORECASE
)
_CONDUCTANCE = re.compile(
    r"g[\W_]*(\d*|up|down|pot\w*|dep\w*|lt[pd]|read)[\W_]*\d*|(lt[pd]|potentiation|depression)[\W_]*\d*",
    re.IGNORECASE,
)
_STATES = {"lrs": ON, "on": ON, "hrs": OFF, "off": OFF, "低阻态": ON, "高阻态": OFF}
_WRITTEN = {"set": ON, "reset": OFF}
_BY_RESISTANCE = {"low": ON, "min": ON, "high": OFF, "max": OFF}
_STATE_WORD = re.compile(rf"([rig]|res)?({'|'.join(_STATES | _WRITTEN | _BY_RESISTANCE)})")
_BESIDE_A_STATE = re.compile(r"state|read|mean|median|avg|values?|device|dev|cell|d|\d+")
_AT_VOLTAGE = re.compile(r"[(\[]?(?:@|\bat\b)[ _]*(?:V\w* ?= ?)?([-+]?[\d.]+) ?(m?)V\b[)\]]?")
_COUNTED = {
    "cycle": r"cycles?|scan|loop|zyklus|zyklen|ciclos?|循环(次数|数)?",
    "pulse": r"(programming )?(n?pulses?|spikes?)|puls|pulsos?|脉冲(个数|次数|数)?",
    "cell": r"device|dev|cell|dut|address|addr|pad|site|junction|memristor|器件",
    "sample": r"sample",
    "state": r"state|operation|phase|step",
}
_COUNTING_WORD = re.compile(
    r"no|nr|n|num|numbers?|of|counts?|index|idx|id|name|times|switching|endurance|read|a|u"
)
_COUNTER_WORD = re.compile(r"iter|iterations?|sweeps?|runs?|x")
_CONDITION = re.compile(r"\d ?[^\W\d_]")
_TOKENS = re.compile(r"[A-Z]+(?![^\W\dA-Z_])|[^\W\d_][^\W\dA-Z_]*|\d+")


def _split_unit(heading: str) -> tuple[str, str]:
    """The name, and the part of the heading that may be its unit."""
    for bracket in reversed(list(_BRACKETS.finditer(heading))):
        # After the unit may come a condition, as in `Current (A) at a rate of 2 V/s`.
        after = heading[bracket.end() :]
        name = heading[: bracket.start()] + " " + (after if not _CONDITION.search(after) else "")
        if (parse_unit(bracket[1]) or _ODD_UNIT.fullmatch(bracket[1])) and name.strip().lower() != "abs":
            return name, bracket[1]
    name, slash, rest = heading.partition("/")
    is_ratio = re.fullmatch(r"i ?/ ?v", heading, re.IGNORECASE)
    if slash and not is_ratio and (parse_unit(rest) or _ODD_UNIT.fullmatch(rest.strip())):
        return name, rest.strip()
    return heading, ""


def _named(name: str) -> tuple[str, Evidence, tuple[str, ...]]:
    """The quantity that a name stands for, how surely, and the name's other words."""
    if terminal := _TERMINAL.fullmatch(name.strip()):
        return _SYMBOLS[terminal[2].lower()], Evidence.TERMINAL, (terminal[1].lower(), terminal[3] or "")
    if _CONDUCTANCE.fullmatch(name.strip()):
        is_symbol = name.strip()[0] in "Gg"
        stem = re.findall(r"[^\W_]+", name.strip()[is_symbol:].lower())
        return "conductance", Evidence.NAME if is_symbol and not stem else Evidence.INITIAL, tuple(stem)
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
    if words and words[0][0] in "vuit" and "/" not in name and not _COMMON_WORD.fullmatch(words[0]):
        return _SYMBOLS[words[0][0]], Evidence.INITIAL, (words[0][1:], *words[1:])
    return "", Evidence.NONE, tuple(words)


def _split_bare_unit(heading: str) -> tuple[str, str]:
    """Take the unit out of `I_mA` or `Current in uA, cell 2`, but not out of `V_a` or `I_100_uA`."""
    heading = _GLUED_UNIT.sub(r"\1 \2", heading)
    for piece in reversed(list(_PIECE.finditer(heading))):
        before, unit = heading[: piece.start()], parse_unit(piece[1])
        is_letter = len(piece[1]) == 1
        is_hours = piece[1] == "h" and "time" in before.lower()
        if not unit or (is_letter and not is_hours and (unit.scale != 1 or heading[piece.end() :])):
            continue
        if not is_letter and re.search(r"[\W_]\d+[ _]$", before):
            continue
        name = (before + heading[piece.end() :]).strip(" _,/")
        quantity, evidence, _ = _named(name)
        is_siemens = quantity == "conductance" and as_siemens(unit) != unit
        is_other = piece[1].isupper() and piece[1][-1] == "S"
        if (
            quantity == unit.quantity
            or is_siemens
            or (evidence < Evidence.NAME and not (is_letter or is_other))
        ):
            return name, piece[1]
    return heading, ""


def _is_unit_alone(name: str) -> bool:
    """`uA` and `Amps` are units, where `Ua` and `V` are names."""
    if re.fullmatch(r"u[AsS]", name):
        return True
    return bool(_named(name)[1] < Evidence.NAME and parse_unit(name)) and not re.fullmatch(r"U[as]", name)


def _with_unit(name: str, unit: Unit) -> Meaning:
    quantity, evidence, stem = _named(name)
    # Siemens look like seconds.
    is_time = quantity == "time" and (evidence == Evidence.NAME or unit.text.isupper())
    if quantity == "conductance" or (re.fullmatch(r"[^A-Z]*S", unit.text) and not is_time):
        unit = as_siemens(unit) or unit
    if quantity == unit.quantity:
        return Meaning(quantity, max(evidence, Evidence.UNIT), unit, stem=stem)
    if unit.quantity == "time" and unit.text.endswith("S"):
        return Meaning()
    # In I(V) the bracket holds an argument, and in SPICE's V(a) a node.
    if name.strip().lower() in ("v", "u", "i") and len(unit.text) == 1:
        return Meaning(quantity, evidence)
    if evidence == Evidence.NAME and quantity != "time" and len(name.strip()) > 1 and not stem:
        return Meaning(quantity, evidence, odd_unit=unit.text)
    return Meaning(unit.quantity, Evidence.UNIT, unit, stem=stem)


def _without_unit(name: str, unit_text: str) -> Meaning:
    quantity, evidence, stem = _named(name)
    has_other_unit = unit_text or _BRACKETS.search(re.sub(r"[(\[]\d+[)\]]", "", name))
    if evidence == Evidence.INITIAL and has_other_unit:
        return Meaning()
    if re.fullmatch(r"t[\W_]+(deg)?[kc]\W*", f"{name} {unit_text}", re.IGNORECASE):
        return Meaning()
    odd_unit = unit_text if _ODD_UNIT.fullmatch(unit_text) else ""
    return Meaning(quantity, evidence, odd_unit=odd_unit, stem=stem)


def words_of(text: str) -> list[str]:
    return [word.lower() for word in _TOKENS.findall(text[:200])]


@lru_cache(maxsize=4096)
def counted_by(heading: str) -> str:
    """What a column numbers or names: "cycle", "pulse", "cell", "sample", "state" or nothing."""
    words = [word for word in words_of(heading) if not _COUNTING_WORD.fullmatch(word)]
    return next((name for name, pattern in _COUNTED.items() if re.fullmatch(pattern, " ".join(words))), "")


def may_count_cycles(heading: str) -> bool:
    """Headings such as `N`, `Iteration` or `P/E cycles`, which count cycles beside two states only."""
    words = words_of(heading)
    is_counter = all(_COUNTING_WORD.fullmatch(word) or _COUNTER_WORD.fullmatch(word) for word in words)
    return is_counter or (
        any(counted_by(word) == "cycle" for word in words) and not re.search(r"\d", heading)
    )


def state_in(label: str, *, or_write: bool = False) -> str:
    """ON or OFF, if a label such as `HRS` or `on state` names one. With `or_write`, `SET` does too."""
    words = words_of(label)
    known = _STATES | _WRITTEN if or_write else _STATES
    if "resistance" in words:
        known = known | _BY_RESISTANCE
    states = {known[word] for word in words if word in known}
    return states.pop() if len(states) == 1 else ""


def voltage_in(heading: str) -> float | None:
    """The read voltage in a heading such as `I @ 0.1 V`."""
    match = _AT_VOLTAGE.search(heading[:200])
    try:
        return float(match[1]) * (1e-3 if match[2] else 1) if match else None
    except ValueError:
        return None


@lru_cache(maxsize=4096)
def meaning_of(heading: str, stated_unit: str = "") -> Meaning:
    """Read a heading, with the unit that the file gives for it elsewhere."""
    heading = _AT_VOLTAGE.sub("", heading[:200]).strip()
    if stated_unit == "HRS" and _plain_meaning(heading, "").quantity != "time":
        heading, stated_unit = f"{heading} HRS", ""
    if _CHANGE.match(heading):
        return Meaning(is_other=True)
    meaning = _state_meaning(heading, stated_unit) or _plain_meaning(heading, stated_unit)
    lost = _LOST_OHM.search(f"{heading} ({stated_unit})")
    is_lost = lost and meaning.quantity == "resistance" and not meaning.unit
    return replace(meaning, evidence=Evidence.NAME, odd_unit=lost[1]) if lost and is_lost else meaning


def _state_meaning(heading: str, stated_unit: str) -> Meaning | None:
    """For headings such as `HRS`, `R_on`, `ILRS`, `Gmax` or `Resistance after SET`."""
    tokens = [(each, _STATE_WORD.fullmatch(each[0].lower())) for each in _TOKENS.finditer(heading)]
    found = [(token, match) for token, match in tokens if match]
    if len({_STATES[match[2]] for _, match in found if match[2] in _STATES}) > 1:
        return Meaning(is_other=True)
    if not found or re.search(r"\w on (?!state)[^\W\d]", heading):
        return None
    token, match = min(found, key=lambda each: each[1][2] not in _STATES)
    word, rest = match[2], f"{heading[: token.start()]} {(match[1] or '').upper()} {heading[token.end() :]}"
    rest = re.sub(r"[(\[] *[)\]]|\b[Ss]tate\b", "", rest).strip(" _-")
    meaning = _plain_meaning(rest, stated_unit)
    if not meaning.quantity and not meaning.is_other and word in _STATES:
        if token[0] not in ("HRS", "LRS") and not all(map(_BESIDE_A_STATE.fullmatch, words_of(rest))):
            return None
        meaning = Meaning("resistance", Evidence.INITIAL, stem=tuple(words_of(rest)))
    if meaning.quantity not in READINGS:
        return None
    state = (_STATES | _WRITTEN | _BY_RESISTANCE)[word]
    is_before = word in _WRITTEN and {"before", "pre"} & set(meaning.stem)
    if is_before or (word in _BY_RESISTANCE and meaning.quantity != "resistance"):
        state = ON if state == OFF else OFF
    # I_set and I_max are mostly currents during a write.
    is_read = word in _STATES or meaning.quantity != "current" or {"read", "after"} & set(meaning.stem)
    return replace(meaning, state=state, stem=(*meaning.stem, word)) if is_read else None


def _plain_meaning(heading: str, stated_unit: str) -> Meaning:
    if _SPICE_CURRENT.fullmatch(heading[:200]) and not _split_unit(heading[:200])[1]:
        return Meaning("current", Evidence.NAME, stem=(heading.lower(),))
    name, unit_text = _split_unit(" ".join(heading[:200].split()))
    if re.fullmatch(r"[-+]?[\d.,]+ ?\w{0,3}", name):
        name = ""
    if not unit_text:
        name, unit_text = _split_bare_unit(name)
    if not unit_text and _is_unit_alone(name):
        name, unit_text = "", name
    unit_text = unit_text or stated_unit.strip()
    unit = parse_unit(unit_text)
    if any(_OTHER_WORD.fullmatch(word.lower()) for word in _TOKENS.findall(name)):
        return Meaning(unit=unit, is_other=True)
    if _DENSITY.fullmatch(name) and not unit:
        return Meaning("current", Evidence.DENSITY, odd_unit=unit_text or "A per area")
    meaning = _with_unit(name, unit) if unit else _without_unit(name, unit_text)
    odd = _FACTOR.search(name) or (not unit and _ODD_PREFIX.search(f"{name} ({unit_text})"))
    return replace(meaning, unit=None, odd_unit=odd[0].strip("()[] ")) if odd else meaning
