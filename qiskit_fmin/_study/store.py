"""A file of finished cases: a header, then one line for each."""

import json
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from .._checks import check_version
from .._errors import JournalError
from .._run.journal import package_versions
from .._run.lines import LineFile, open_lines
from .cases import Case, Row
from .trials import Trial
from .workers import Execute

VERSION = 1
_KINDS = {"study": Case, "trials": Trial}


class Store:
    """The rows of an open file of the given `kind`, ``"study"`` or ``"trials"``."""

    def __init__(self, file: LineFile, kind: str) -> None:
        self._file, self._kind = file, _KINDS[kind]
        self._rows: dict[str, Row] = {}
        name, number = f"qiskit-fmin-{kind}", 0
        for number, raw in enumerate(file.read(f'{{"format":"{name}"'.encode(), f"{kind} file"), 1):
            if not raw.strip():
                continue
            try:
                row = json.loads(raw)
                if number > 1:
                    case = self._kind(**row["case"])
                    case.check(row)
                    self._rows[case.key] = row
                else:
                    check_version(row["version"], VERSION, str(file.path), kind, JournalError)
            except (ValueError, LookupError, TypeError, RecursionError):
                raise JournalError(
                    f"Line {number} of {file.path} is damaged; delete that line."
                ) from None
        if not number:
            file.write({"format": name, "version": VERSION, "versions": package_versions()})

    def stored(self, cases: Sequence[Case]) -> list[Row]:
        """The rows of those `cases` that have one, in order."""
        return [self._rows[key] for case in cases if (key := case.key) in self._rows]

    def complete(
        self,
        cases: Sequence[Case],
        execute: Execute,
        progress: Callable[[int, int], object] = lambda done, total: None,
    ) -> list[Row]:
        """The row of each case, in order. Only those that the file lacks are run."""
        if missing := [case for case in cases if case.key not in self._rows]:
            for done, row in enumerate(execute(missing), len(cases) - len(missing) + 1):
                self._file.write(row)
                self._rows[self._kind(**row["case"]).key] = row
                progress(done, len(cases))
        return self.stored(cases)


@contextmanager
def open_store(path: str | os.PathLike[str], kind: str) -> Iterator[Store]:
    """Lock and read the file at `path`, which need not exist yet."""
    with open_lines(path) as file:
        yield Store(file, kind)
