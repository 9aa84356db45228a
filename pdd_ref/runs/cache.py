"""Finished model runs, kept in an SQLite file, so that a killed job resumes where it stopped."""

import hashlib
import json
import os
import sqlite3
import warnings
import zlib
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from pdd_ref.checks import Array, Indices
from pdd_ref.runs.fingerprint import SCHEME, fingerprint

FORMAT = 1
_APPLICATION = int.from_bytes(b"PDDc")


class Cache:
    """The table `runs` holds points and values as little-endian doubles, with a checksum. `about` holds JSON."""

    def __init__(
        self, path: str | os.PathLike[str], model: object, names: Sequence[str], model_id: str | None, trusted: bool
    ) -> None:
        if not isinstance(path, str | os.PathLike):
            raise ValueError(f"cache must be a path, not {path!r}")
        self.path = Path(path) / "runs.sqlite" if Path(path).is_dir() else Path(path)
        self.path.parent.mkdir(parents=True, exist_ok=True)
        mine = {"model_id": None if model_id is None else str(model_id), "inputs": list(names)}
        mine[f"fingerprint {SCHEME}"] = fingerprint(model)
        with self._transaction() as database:
            database.execute("BEGIN IMMEDIATE")
            self._create_or_check(database)
            about = {key: json.loads(value) for key, value in database.execute("SELECT key, value FROM about")}
            if "shape" in about:  # a cache without a run commits nobody to anything
                self._compare(about, mine, trusted)
            self._note(database, {key: value for key, value in mine.items() if about.get(key, ...) != value})
        self.shape = tuple(about["shape"]) if "shape" in about else None

    def _create_or_check(self, database: sqlite3.Connection) -> None:
        application, version = (
            database.execute(f"PRAGMA {key}").fetchone()[0] for key in ("application_id", "user_version")
        )
        if not application and not database.execute("SELECT 1 FROM sqlite_master").fetchone():
            database.execute(f"PRAGMA application_id = {_APPLICATION}")
            database.execute(f"PRAGMA user_version = {FORMAT}")
            database.execute("CREATE TABLE about (key TEXT PRIMARY KEY, value TEXT NOT NULL)")
            database.execute("CREATE TABLE runs (key BLOB PRIMARY KEY, point BLOB, value BLOB, checksum INTEGER)")
        elif application != _APPLICATION:
            raise ValueError(f"cache={self.path} is a database of some other program")
        elif version > FORMAT:
            raise ValueError(
                f"cache={self.path} has format {version}, and this version reads {FORMAT}: upgrade pdd-ref"
            )
        elif (state := database.execute("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
            raise sqlite3.DatabaseError(state.splitlines()[-1])

    def _compare(self, about: dict[str, Any], mine: dict[str, Any], trusted: bool) -> None:
        for key in ("model_id", "inputs"):
            if about[key] != mine[key]:
                raise ValueError(
                    f"cache={self.path} holds runs of {key}={about[key]!r}, not {mine[key]!r}; use another file"
                )
        key = f"fingerprint {SCHEME}"
        if key not in about:
            warnings.warn(f"cache={self.path} is from another Python, so a changed model goes unnoticed", stacklevel=5)
        elif about[key] != mine[key] and not trusted:
            raise ValueError(
                f"cache={self.path} holds runs of a different model: its fingerprint does not match. Use another file, "
                "or trust_cache=True if the change leaves the stored values right"
            )

    @staticmethod
    def _note(database: sqlite3.Connection, entries: dict[str, Any]) -> None:
        database.executemany("REPLACE INTO about VALUES (?, ?)", [(k, json.dumps(v)) for k, v in entries.items()])

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        try:
            with closing(sqlite3.connect(self.path, timeout=60)) as database, database:
                yield database
        except sqlite3.OperationalError as error:
            raise ValueError(f"cache={self.path} cannot be used ({error})") from None
        except (sqlite3.DatabaseError, json.JSONDecodeError) as error:
            raise ValueError(f"cache={self.path} is damaged, or not a cache ({error}); move it aside") from None

    def find(self, x: Array) -> tuple[Indices, Array]:
        """The rows of x that are stored, and their values."""
        rows, values = [], []
        with self._transaction() as database:
            for row, point in enumerate(_as_bytes(x)):
                stored = database.execute("SELECT value, checksum FROM runs WHERE key = ?", [_key(point)]).fetchone()
                if stored:
                    if not isinstance(stored[0], bytes) or zlib.crc32(point + stored[0]) != stored[1]:
                        raise sqlite3.DatabaseError("a stored run fails its checksum")
                    rows.append(row)
                    values.append(np.frombuffer(stored[0], "<f8"))
        return np.array(rows, dtype=np.intp), np.array(values)

    def store(self, x: Array, y: Array, shape: tuple[int, ...]) -> None:
        """Keep the runs whose values are finite. A failed one is tried again the next time."""
        good = np.isfinite(y).all(axis=1)
        runs = [(_key(p), p, v, zlib.crc32(p + v)) for p, v in zip(_as_bytes(x[good]), _as_bytes(y[good]), strict=True)]
        if runs:
            with self._transaction() as database:
                database.executemany("INSERT OR IGNORE INTO runs VALUES (?, ?, ?, ?)", runs)
                self._note(database, {"shape": shape})


def _as_bytes(rows: Array) -> list[bytes]:
    return [row.tobytes() for row in (rows + 0.0).astype("<f8")]  # adding zero turns −0 into 0


def _key(point: bytes) -> bytes:
    return hashlib.blake2b(point, digest_size=16).digest()
