"""Standard output and error that can't end a command, so that a closed pipe costs no file."""

import errno
import io
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

# The reader has gone away, as after `| head`. Windows reports that as EINVAL.
_CLOSED = (errno.EPIPE, errno.EINVAL, errno.EBADF)


class Guarded:
    """A text stream that remembers its first error, and takes nothing more after it."""

    def __init__(self, stream: Any) -> None:
        self.stream = stream or io.StringIO()
        self.error: OSError | None = None
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a Windows console may have no θ

    def __getattr__(self, name: str) -> Any:
        return getattr(self.stream, name)

    @property
    def lost(self) -> OSError | None:
        """The error, unless it only means that no one is reading."""
        return self.error if self.error and self.error.errno not in _CLOSED else None

    def write(self, text: str) -> int:
        if self.error is None:
            with self._noting_errors():
                self.stream.write(text)
        return len(text)

    def writelines(self, texts: Iterable[str]) -> None:
        for text in texts:
            self.write(text)

    def flush(self) -> None:
        if self.error is None:
            with self._noting_errors():
                self.stream.flush()

    @contextmanager
    def _noting_errors(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.error = error
            # Python flushes once more on its way out, and would complain then.
            with suppress(OSError, AttributeError), open(os.devnull, "wb") as nowhere:  # noqa: PTH123
                os.dup2(nowhere.fileno(), self.stream.fileno())


@contextmanager
def guarded_streams() -> Iterator[Guarded]:
    """Guard both streams for a while. Gives the standard output."""
    before = sys.stdout, sys.stderr
    out, err = map(Guarded, before)
    sys.stdout, sys.stderr = out, err
    try:
        yield out
    finally:
        out.flush()
        err.flush()
        sys.stdout, sys.stderr = before
