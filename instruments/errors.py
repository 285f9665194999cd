"""The ways in which a measurement ends early."""

from typing import TYPE_CHECKING

from ..data.util.errors import MemrigError

if TYPE_CHECKING:
    from ..data.run import Run


class InstrumentError(MemrigError):
    """A fault of the instrument or the link, which another device or protocol would meet too."""


class NoReply(InstrumentError):
    """The link timed out or broke. A late reply may still come, so it is unfit for use until reopened."""

    def __init__(self, message: str, *, timed_out: bool = False) -> None:
        super().__init__(message)
        self.timed_out = timed_out


class OutputUnconfirmed(InstrumentError):
    """The instrument did not confirm that its output is off."""

    def __init__(self, cause: object) -> None:
        super().__init__(
            "THE OUTPUT MAY STILL BE ON: it could not be confirmed off. Look at the OUTPUT key, and press it "
            f"if it is lit, before you touch the device. {cause}"
        )


class Interrupted(MemrigError):
    """A run was stopped by a signal, by `should_stop` or by `memrig off`. The output is off."""

    run: "Run | None" = None
    """The rows so far."""
