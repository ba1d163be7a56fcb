"""An Estimate as JSON. docs/formats.md has the format."""

import json
import os
import uuid
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

from qiskit.quantum_info import Choi, Operator, Statevector

from ._checks import MAX_QUBITS, check_version
from ._errors import DataError
from ._result import Estimate, Round
from ._run.codec import decode_complex, decode_reals, encode_complex
from ._run.record import MAGIC

FORMAT, VERSION = "qiskit-fmin-estimate", 1


def to_json(estimate: Estimate) -> dict[str, Any]:
    """Every field under its own name, after the format and its version."""
    arrays = {
        name: None if (value := getattr(estimate, name)) is None else encode_complex(value.data)
        for name in ("state", "channel", "target")
    }
    return {
        "format": FORMAT,
        "version": VERSION,
        **{name: value for name, value in vars(estimate).items() if name != "_landscape"},
        "interval": list(estimate.interval),
        "warnings": list(estimate.warnings),
        "history": [
            asdict(entry) | {"interval": list(entry.interval)} for entry in estimate.history
        ],
        "details": dict(estimate.details),
        "provenance": dict(estimate.provenance),
        **arrays,
        "landscape": None if estimate._landscape is None else encode_complex(estimate._landscape),
    }


def _number(value: Any) -> float:
    return float(decode_reals(value, ()))


def _pair(value: Any) -> tuple[float, float]:
    low, high = decode_reals(value, (2,)).tolist()
    if not 0 <= low <= high <= 1:
        raise ValueError(f"[{low}, {high}] is not an interval of fidelities")
    return low, high


def _typed(kind: type, value: Any) -> Any:
    if not isinstance(value, kind):
        raise ValueError(f"{value!r:.40} should be of type {kind.__name__}")
    return value


def from_json(data: Any, name: str) -> Estimate:
    """The inverse of `to_json`. `name` says in errors where `data` came from."""
    if not isinstance(data, dict) or data.get("format") != FORMAT:
        raise DataError(f"{name} is not a saved Estimate; for counts, use analyze.")
    check_version(data.get("version"), VERSION, name, "result", DataError)

    def optional(key: str, convert: Callable[[Any], Any]) -> Any:
        return None if data[key] is None else convert(data[key])

    try:
        state = decode_complex(data["state"], (-1,))
        d = len(state)
        if d not in [2**n for n in range(1, MAX_QUBITS + 1)]:
            raise ValueError(f"the state has {d} amplitudes")
        return Estimate(
            fidelity=_number(data["fidelity"]),
            interval=_pair(data["interval"]),
            confidence=_number(data["confidence"]),
            state=Statevector(state),
            shots=_typed(int, data["shots"]),
            rounds=_typed(int, data["rounds"]),
            method=_typed(str, data["method"]),
            converged=_typed(bool, data["converged"]),
            stop_reason=_typed(str, data["stop_reason"]),
            warnings=tuple(_typed(str, text) for text in _typed(list, data["warnings"])),
            history=tuple(
                Round(
                    _typed(int, r["round"]),
                    _typed(int, r["shots"]),
                    _number(r["fidelity"]),
                    _pair(r["interval"]),
                )
                for r in data["history"]
            ),
            average_fidelity=optional("average_fidelity", _number),
            channel=optional("channel", lambda value: Choi(decode_complex(value, (d * d, d * d)))),
            spam_floor=optional("spam_floor", _number),
            target=optional("target", lambda value: Operator(decode_complex(value, (d, d)))),
            details={key: _number(value) for key, value in _typed(dict, data["details"]).items()},
            provenance=_typed(dict, data["provenance"]),
            _landscape=optional("landscape", lambda value: decode_complex(value, (d * d, d * d))),
        )
    except (KeyError, TypeError, ValueError, OverflowError) as error:
        cause = f"it has no field {error}" if isinstance(error, KeyError) else error
        raise DataError(f"{name} is damaged: {cause}. Restore it from a copy.") from None


def check_writable(path: str | os.PathLike[str]) -> Path:
    """Refuse a path in a folder that cannot be written, and that of a journal."""
    target = Path(path).expanduser()
    with suppress(OSError):
        if target.is_file():
            with target.open("rb") as file:
                if file.read(len(MAGIC)) == MAGIC:
                    raise DataError(f"{target} is a journal of measured counts; pass another path.")
        if not target.is_dir() and (
            target.exists() or os.access(f"{target.parent}{os.sep}", os.W_OK)
        ):
            return target
    raise DataError(
        f"Cannot write {target}; pass a file's path in a folder that exists and is writable."
    )


def write_text(path: str | os.PathLike[str], text: str) -> None:
    """Replace the file at `path` whole or not at all."""
    target = check_writable(path)
    scratch = target.with_name(f".fmin-{uuid.uuid4().hex}.tmp")
    try:
        if target.is_symlink() or (target.exists() and not target.is_file()):
            target.write_text(text, encoding="utf-8", errors="replace")  # Such as /dev/stdout
            return
        try:
            with scratch.open("w", encoding="utf-8", errors="replace") as out:
                out.write(text)
                out.flush()
                os.fsync(out.fileno())
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise DataError(f"Cannot write {target} ({error.strerror}); pass another path.") from None


def save(estimate: Estimate, path: str | os.PathLike[str]) -> None:
    """Write `estimate` to a JSON file."""
    write_text(path, json.dumps(to_json(estimate), allow_nan=False) + "\n")
