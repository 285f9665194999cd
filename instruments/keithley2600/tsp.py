"""Lines of TSP whose errors raise. A 2600 carries on past a refused setting, so each line is acknowledged."""

import re
from collections.abc import Mapping
from contextlib import suppress

from ..errors import InstrumentError
from ..source_meter import USUAL_CURE, SourceMeter, garbled, is_close, not_kept

Settings = Mapping[str, str | float]
"""Attributes with their values, as numbers or as the names of constants, in the order of setting."""

_LONGEST_LINE = 800
_QUEUE_SIZE = 200
_CURES = {802: "Close the interlock."}
_ERROR = re.compile(r"([^\t]+)\t([^\t]*)\t.*")


def lua(value: str | float) -> str:
    """Only numbers and memrig's own names ever reach the instrument. No text of a user's does."""
    return value if isinstance(value, str) else f"{value:.10g}"


class TspMeter(SourceMeter):
    @property
    def smu(self) -> str:
        """The channel's name in TSP."""
        return f"smu{self.channel}"

    def send(self, *statements: str) -> None:
        """Run statements. None of a later line runs unless the line before it was accepted."""
        line = ""
        for statement in statements:
            if line and len(line) + len(statement) > _LONGEST_LINE:
                self._evaluate(line, [])
                line = ""
            line += statement + " "
        self._evaluate(line, [])

    def numbers(self, *expressions: str) -> list[float]:
        replies = self._evaluate("", list(expressions))
        with suppress(ValueError):
            return [float(reply) for reply in replies]
        raise garbled("\t".join(replies))

    def apply(self, settings: Settings) -> None:
        self.send(*(f"{name} = {lua(value)}" for name, value in settings.items()))

    def confirm(self, settings: Settings) -> dict[str, str]:
        """Read these settings back, and refuse to go on unless each has the given value."""
        constants = [value for value in dict.fromkeys(settings.values()) if isinstance(value, str)]
        names = [*settings, *constants]
        held = dict(zip(names, map(lua, self.numbers(*names)), strict=True))
        for name, wanted in settings.items():
            if not is_close(held[name], float(held[wanted] if isinstance(wanted, str) else wanted)):
                raise not_kept(name, held[name], lua(wanted))
        return {name: held[name] for name in settings}

    def logged_problems(self) -> str:
        return "; ".join(f"{code}, {text}" for code, text in self._errors()[:3])

    def _errors(self) -> list[tuple[int, str]]:
        errors = []
        for _ in range(_QUEUE_SIZE):
            reply = self.ask("print(errorqueue.next())")
            entry = _ERROR.fullmatch(reply)
            try:
                code = int(float(entry[1] if entry else ""))
            except (ValueError, OverflowError):
                raise garbled(reply) from None
            if not (code and entry):
                break
            errors.append((code, entry[2]))
        return errors

    def _evaluate(self, statements: str, expressions: list[str]) -> list[str]:
        printed = ", ".join([*expressions, "errorqueue.count", '"ok"'])
        reply: str = self.ask(f"{statements}print({printed})")
        if not reply.endswith("\tok") or reply.count("\t") != len(expressions) + 1:
            raise garbled(reply)
        *values, count, _ = reply.split("\t")
        if not is_close(count, 0):
            errors = self._errors()
            if not errors:
                raise garbled(reply)
            cure = next((_CURES[code] for code, _ in errors if code in _CURES), USUAL_CURE)
            named = "; ".join(f"{code}, {text}" for code, text in errors[:3])
            raise InstrumentError(f"The instrument reported {named}. {cure}")
        return values

    def _replies_to(self, line: str) -> float:
        return line.count("print(")
