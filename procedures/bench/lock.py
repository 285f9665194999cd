"""Keeps two programs on this PC from sharing an instrument, and lets `memrig off` reach its holder."""

import hashlib
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from ...data.util.files import write_error
from ...instruments.errors import InstrumentError


def _one_spelling(name: str) -> str:
    name = name.strip().lower().replace("localhost", "127.0.0.1").removesuffix("::instr")
    return re.sub(r"^(tcpip|usb|gpib)0?::", r"\1::", name)


class InstrumentLock:
    """The lock on an address or an identity. The system frees it when its process ends, however that ends."""

    def __init__(self, name: str) -> None:
        self._name = name
        digest = hashlib.sha256(_one_spelling(name).encode(errors="replace")).hexdigest()[:16]
        path = Path(tempfile.gettempdir()) / f"memrig-{digest}.lock"
        self._lock = FileLock(path, timeout=0, mode=0o666, thread_local=False)
        self._request = path.with_suffix(".stop")
        self._seen = 0

    @contextmanager
    def held(self) -> Iterator["InstrumentLock"]:
        try:
            self._lock.acquire()
        except Timeout:
            raise InstrumentError(
                f"{self._name} is in use by another memrig run. Wait for it, or stop it with `memrig off`."
            ) from None
        except OSError as error:
            raise write_error(self._lock.lock_file, error) from error
        try:
            self._seen = self._last_request()
            yield self
        finally:
            self._lock.release()

    def request_stop(self, wait: float = 0.0) -> None:
        """Tell the holder, if there is one, to stop its run, and give it `wait` seconds to let go."""
        with suppress(OSError):  # A timeout is one too.
            with self._request.open("ab") as file:
                file.write(b".")
            self._lock.acquire(timeout=wait)
            self._lock.release()

    def take_stop_request(self) -> bool:
        """Whether a stop was requested since the last call."""
        before, self._seen = self._seen, self._last_request()
        return self._seen > before

    def _last_request(self) -> int:
        # Requests are counted, since one user cannot delete another's file from a shared folder.
        try:
            return self._request.stat().st_size
        except OSError:
            return 0
