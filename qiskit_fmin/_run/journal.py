"""The append-only checkpoint file."""

import json
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from datetime import UTC, datetime
from importlib import metadata
from io import FileIO
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from .._errors import JournalError
from .record import FORMAT, VERSION, Record, read_record


def now() -> str:
    """The time, in UTC."""
    return datetime.now(UTC).isoformat(timespec="seconds")


def package_versions() -> dict[str, str]:
    """The versions of the packages on which a result depends."""
    versions = {}
    for name in (
        "qiskit-fmin",
        "qiskit",
        "qiskit-aer",
        "qiskit-ibm-runtime",
        "numpy",
        "scipy",
        "cma",
    ):
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return versions


class Journal:
    """A journal that this process alone holds. Each line is on disk when `append` returns.

    Attributes:
        past: What the file held when it was opened, or None if it was new.
    """

    def __init__(self, path: Path, file: FileIO, past: Record | None) -> None:
        self.path, self._file, self.past = path, file, past
        self._length = past.length if past else 0
        self._lead = "\n" if past and past.open_ended else ""

    def begin(self, experiment: dict[str, Any], max_shots: int | None) -> None:
        """Write the header of a new journal, or check that an old one is of this `experiment`."""
        stamp = {"max_shots": max_shots, "time": now(), "versions": package_versions()}
        if self.past is None:
            self._write({"format": FORMAT, "version": VERSION, "experiment": experiment, **stamp})
            with suppress(OSError):  # The new name must survive a power cut too.
                folder = os.open(self.path.parent, os.O_RDONLY)
                try:
                    os.fsync(folder)
                finally:
                    os.close(folder)
            return
        stored = self.past.header["experiment"]
        for key, value in json.loads(json.dumps(experiment)).items():
            if key != "target" and stored.get(key) != value:
                shown = (
                    "" if key.endswith("digest") else f" was {stored.get(key)!r}, and is {value!r}"
                )
                raise JournalError(
                    f"{self.path} is the journal of another experiment: its "
                    f"{key.removesuffix('_digest')}{shown or ' differs'}. Repeat the original "
                    "arguments, or pass a new checkpoint path."
                )
        spent = sum(entry.plan.total_shots for entry in self.past.rounds)
        if max_shots is not None and spent > max_shots:
            raise JournalError(
                f"{self.path} already accounts for {spent} shots, and max_shots is {max_shots}; "
                "raise max_shots to resume it."
            )
        if self.past.result is None:
            self.append("resumed", **stamp)

    def append(self, kind: str, **fields: Any) -> None:
        """Add one line."""
        self._write({"type": kind, "time": now(), **fields})

    def _write(self, line: dict[str, Any]) -> None:
        text = json.dumps(line, separators=(",", ":"), allow_nan=False)
        data = memoryview(f"{self._lead}{text}\n".encode())
        size = len(data)
        try:
            # Only the torn end of an interrupted write is ever cut.
            if os.fstat(self._file.fileno()).st_size > self._length:
                self._file.truncate(self._length)
            while data:
                data = data[self._file.write(data) :]
            os.fsync(self._file.fileno())
        except OSError as error:
            with suppress(OSError):
                self._file.truncate(self._length)
            raise JournalError(
                f"Cannot write to {self.path} ({error.strerror}). What it holds is intact; make "
                "room, and run again to resume."
            ) from None
        self._length += size
        self._lead = ""


@contextmanager
def open_journal(checkpoint: str | os.PathLike[str]) -> Iterator[Journal]:
    """Lock and read the journal at `checkpoint`, which need not exist yet."""
    path = Path(checkpoint).expanduser()
    with ExitStack() as stack:
        try:
            if path.exists() and not path.is_file():
                raise JournalError(f"The checkpoint {path} is not a file; pass a file's path.")
            stack.enter_context(FileLock(f"{path.resolve()}.lock", timeout=0))
            file = stack.enter_context(FileIO(path, "a"))
            with path.open("rb") as lines:
                past = read_record(lines, str(path))
        except Timeout:
            raise JournalError(
                f"{path} is in use by another run; wait for it, or pass another checkpoint path."
            ) from None
        except OSError as error:
            raise JournalError(
                f"Cannot open the checkpoint {path} ({error.strerror}); pass a writable path."
            ) from None
        yield Journal(path, file, past)
