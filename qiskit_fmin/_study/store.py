"""A study's file: a header, then one line for each finished run."""

import json
import os
from collections.abc import Callable, Generator, Sequence
from contextlib import closing

from .._errors import JournalError
from .._run.codec import decode_reals
from .._run.journal import package_versions
from .._run.lines import LineFile, open_lines
from .cases import Case, Row

FORMAT, VERSION = "qiskit-fmin-study", 1
_MAGIC = b'{"format":"' + FORMAT.encode()


def _stored(file: LineFile) -> dict[Case, Row]:
    rows, number = {}, 0
    for number, raw in enumerate(file.read(_MAGIC, "study"), 1):
        try:
            row = json.loads(raw)
            if number > 1:
                decode_reals([row["truth"], row["fidelity"], row["shots"], *row["interval"]], (5,))
                rows[Case(**row["case"])] = row
            elif row["version"] != VERSION:
                raise JournalError(
                    f"{file.path} has study format {row['version']!r}, and this qiskit-fmin reads "
                    f"format {VERSION}. Upgrade the package to open a newer format."
                )
        except (ValueError, LookupError, TypeError):
            raise JournalError(
                f"Line {number} of {file.path} is damaged; delete that line."
            ) from None
    if not number:
        file.write({"format": FORMAT, "version": VERSION, "versions": package_versions()})
    return rows


def run_study(
    path: str | os.PathLike[str],
    cases: Sequence[Case],
    execute: Callable[[Sequence[Case]], Generator[Row, None, None]],
    progress: Callable[[int, int], object] = lambda done, total: None,
) -> list[Row]:
    """The row of each case, in order. Only those that the file lacks are run."""
    with open_lines(path) as file:
        rows = _stored(file)
        if missing := [case for case in cases if case not in rows]:
            with closing(execute(missing)) as finished:
                for done, row in enumerate(finished, len(cases) - len(missing) + 1):
                    file.write(row)
                    rows[Case(**row["case"])] = row
                    progress(done, len(cases))
    return [rows[case] for case in cases]
