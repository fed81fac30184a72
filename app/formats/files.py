"""Write files so that nothing is lost: not an existing file, not the input, not half a result."""

import os
import secrets
import shutil
from collections.abc import Callable, Collection, Iterable, Sequence
from pathlib import Path
from typing import BinaryIO

from occufit.datasets.errors import InputError

TABLE_EXTENSIONS = (".csv", ".xlsx")


def check_outputs(
    paths: Sequence[Path], formats: Collection[str], inputs: Iterable[Path], force: bool
) -> None:
    """Refuse now what could not be written after the work."""
    existing = [path for path in inputs if os.path.exists(path)]  # noqa: PTH110 (never raises)
    for index, path in enumerate(paths):
        if path.suffix.lower() not in formats:
            raise InputError(f"{path}: the extension picks the format. Use {', '.join(formats)}.")
        try:
            if path.resolve() in [other.resolve() for other in paths[:index]]:
                raise InputError(f"{path}: named twice as an output.")
            if not path.parent.is_dir():
                raise InputError(f"{path}: the folder {path.parent} does not exist.")
            if not path.exists():
                continue
            if any(path.samefile(source) for source in existing):
                raise InputError(f"{path}: this is the input, which is never overwritten.")
            if not path.is_file():
                raise InputError(f"{path}: this is a folder or a device, not a file to replace.")
            if not force:
                raise InputError(f"{path}: the file exists. Add --force to replace it.")
            path.open("r+b").close()  # fails on Windows while Excel has the file open
        except OSError as error:
            raise _unwritable(path, error) from None


def write_atomically(path: Path, write: Callable[[BinaryIO], object]) -> None:
    """Write beside the target and then rename, so that a failure leaves the old file whole.

    A symbolic link keeps pointing at the file, and a file that is replaced keeps its permissions.
    """
    try:
        target = path.resolve()
        temporary = target.with_name(f".occufit-{secrets.token_hex(6)}.tmp")
        try:
            with temporary.open("xb") as file:
                if target.exists():  # first, so that a private file's content is never open to all
                    shutil.copymode(target, temporary)
                write(file)
                file.flush()
                os.fsync(file.fileno())
            temporary.replace(target)
        finally:
            temporary.unlink(missing_ok=True)
    except OSError as error:
        raise _unwritable(path, error) from None


def _unwritable(path: Path, error: OSError) -> InputError:
    if isinstance(error, PermissionError):
        return InputError(
            f"{path}: can't be written. If it is open in Excel or another program, close it; "
            "otherwise check that the file and its folder are not read-only."
        )
    return InputError(f"{path}: can't be written ({error.strerror}).")
