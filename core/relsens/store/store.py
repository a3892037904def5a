"""Finished model calls in an SQLite file, so that a run that was cut short resumes without repeating them."""

import contextlib
import hashlib
import json
import math
import os
import secrets
import sqlite3
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from relsens.arrays import Inputs
from relsens.errors import Mishap, SettingsError
from relsens.formatting import listed
from relsens.limit_states.function import Function
from relsens.store.identity import Identity, identity_of
from relsens.store.input_files import CHANGED, WRITTEN, Files, state_of
from relsens.text import PathLike

FORMAT = 1
_APPLICATION = int.from_bytes(b"rlsn")
_SCHEMA = (
    "CREATE TABLE evaluations (model TEXT, point BLOB, output TEXT, PRIMARY KEY (model, point))",
    f"PRAGMA application_id = {_APPLICATION}",
    f"PRAGMA user_version = {FORMAT}",
)
# Earlier stores lack these tables. A version is a model's code and data together with the files that its calls read.
_LATER_TABLES = (
    "CREATE TABLE IF NOT EXISTS failures (model TEXT, point BLOB, output TEXT, PRIMARY KEY (model, point))",
    "CREATE TABLE IF NOT EXISTS versions (model TEXT PRIMARY KEY, identity TEXT)",
    "CREATE TABLE IF NOT EXISTS files (model TEXT, path BLOB, state TEXT, PRIMARY KEY (model, path))",
)
_RECORD_FILE = f"""
    INSERT INTO files VALUES (?, ?, ?) ON CONFLICT (model, path) DO UPDATE SET state = CASE
        WHEN excluded.state IN (state, '{WRITTEN}') THEN state
        WHEN state = '{WRITTEN}' THEN excluded.state
        ELSE '{CHANGED}' END"""
_REMEDY = (
    "To reuse outputs all the same, give the model an identity, and change that whenever the model changes."
)

_Row = tuple[bytes, str]


class Store:
    """Outputs as JSON, by the model's identity and a hash of the exact input."""

    def __init__(self, path: PathLike) -> None:
        if not isinstance(path, str | os.PathLike) or not str(path):
            raise SettingsError(f"store must be the path of a file, not {repr(path)[:60]}.", "store")
        self.path = path
        self.new_failures: list[tuple[str, bytes]] = []
        """The model and the point of each failed call that was added since the store was opened."""
        with self._errors():
            self._database = sqlite3.connect(Path(path).expanduser(), timeout=60)
        try:
            self._prepare()
        except SettingsError:
            self.close()
            raise

    @contextlib.contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            raise SettingsError(f"Cannot use {self.path} as a store: {error}.", "store") from None

    def _prepare(self) -> None:
        with self._errors(), self._database as database:
            database.execute("BEGIN IMMEDIATE")
            if not database.execute("SELECT 1 FROM sqlite_master").fetchone():
                for statement in _SCHEMA:
                    database.execute(statement)
            if database.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION:
                raise sqlite3.DatabaseError("it is a database of something else")
            if (version := database.execute("PRAGMA user_version").fetchone()[0]) > FORMAT:
                raise sqlite3.DatabaseError(f"it has the newer format {version}; please upgrade relsens")
            for statement in _LATER_TABLES:
                database.execute(statement)
        # A commit after every call then costs microseconds, and survives the death of the process.
        with contextlib.suppress(sqlite3.OperationalError):  # another run is making the same switch
            self._database.execute("PRAGMA journal_mode = WAL")
            self._database.execute("PRAGMA synchronous = NORMAL")

    def of(self, model: Function) -> "StoredModel":
        """The outputs of one model."""
        return StoredModel(self, identity_of(model))

    def query(self, statement: str, *values: Any) -> list[Any]:
        with self._errors():
            return self._database.execute(statement, values).fetchall()

    def write(self, rows: dict[str, list[tuple[Any, ...]]]) -> None:
        """Run each statement on its rows, all in one transaction."""
        with self._errors(), self._database as database:
            for statement, values in rows.items():
                database.executemany(statement, values)

    def forget_new_failures(self) -> None:
        self.write({"DELETE FROM failures WHERE model = ? AND point = ?": self.new_failures})

    def close(self) -> None:
        self._database.close()


def forget_failed_calls(store: PathLike) -> int:
    """Remove the failed calls from a store, so that the next run makes them again.

    Use it once their cause is mended, if that lay outside the model, as a missing licence does.

    Parameters
    ----------
    store : path
        The file that `estimate` was given as `store`.

    Returns
    -------
    int
        How many failed calls were removed.

    Examples
    --------
    >>> import relsens as rs
    >>> rs.forget_failed_calls("calls.sqlite")
    0
    """
    if isinstance(store, str | os.PathLike) and not Path(store).expanduser().exists():
        return 0
    with contextlib.closing(Store(store)) as opened:
        count = opened.query("SELECT COUNT(*) FROM failures")[0][0]
        opened.write({"DELETE FROM failures": [()]})
    return count


class StoredModel:
    """One model's part of a store: the outputs of calls that had the same code, data and files."""

    def __init__(self, store: Store, identity: Identity) -> None:
        self._store, self.identity = store, identity
        # A model with filled caches may resume a version that began with empty ones, but not the other way round.
        self._key = identity.key + identity.cached
        self._new_files: list[tuple[str, str]] = []
        self._recorded: set[tuple[str, str]] = set()
        self._changed_files: list[str] = []
        self._had_outputs = bool(store.query("SELECT 1 FROM evaluations LIMIT 1"))
        found = self._matching_version()
        self._is_new = found is None
        # A name of its own keeps two runs apart that start at once, with the same code and other files.
        self._version = found or (identity.key if identity.files is None else secrets.token_hex(32))
        # If no call has ever worked, the fault probably lay with the set-up and not with the points.
        if not store.query("SELECT 1 FROM evaluations WHERE model = ? LIMIT 1", self._version):
            store.write({"DELETE FROM failures WHERE model = ?": [(self._version,)]})

    def variant(self, name: str) -> "StoredModel":
        """A separate part, for calls of the same model that are made in another way."""
        return StoredModel(
            self._store, replace(self.identity, key=f"{self.identity.key} {name}", released_key=None)
        )

    def _matching_version(self) -> str | None:
        query, identity = self._store.query, self.identity
        size = "(SELECT COUNT(*) FROM evaluations WHERE evaluations.model = versions.model)"
        versions = f"SELECT model FROM versions WHERE identity IN (?, ?) ORDER BY {size} DESC"
        for (version,) in query(versions, identity.key, self._key):
            if not (changed := self._files_that_differ(version)):
                return version
            self._changed_files = min(self._changed_files or changed, changed, key=len)
        # The first model that fits takes over what the first release stored.
        unclaimed = (
            "SELECT 1 FROM evaluations WHERE model = ? AND model NOT IN (SELECT model FROM versions) LIMIT 1"
        )
        if identity.released_key is None or not query(unclaimed, identity.released_key):
            return None
        self.depends_on(dict.fromkeys(filter(os.path.isfile, identity.files or ()), WRITTEN))
        self._key = identity.key
        self._write(identity.released_key, [], [])
        return identity.released_key

    def _files_that_differ(self, version: str) -> list[str]:
        rows = self._store.query("SELECT path, state FROM files WHERE model = ?", version)
        files = {os.fsdecode(path): state for path, state in rows}
        unknown = [path for path in self.identity.files or () if path not in files and os.path.isfile(path)]
        return unknown + [
            path
            for path, state in files.items()
            if state == CHANGED or state not in (WRITTEN, state_of(path))
        ]

    def find(self, points: Sequence[bytes], *, failures: bool = False) -> list[Any]:
        """The output at each point, or None. With `failures`, that of a failed call counts too."""
        tables = ["evaluations", "failures"] if failures else ["evaluations"]
        statement = " UNION ALL ".join(
            f"SELECT output FROM {table} WHERE model = ?1 AND point = ?2" for table in tables
        )
        found = (self._store.query(statement, self._version, point) for point in points)
        return [json.loads(rows[0][0]) if rows else None for rows in found]

    def depends_on(self, files: Files) -> None:
        """Note the files of calls whose outputs are about to be added."""
        self._new_files += [entry for entry in files.items() if entry not in self._recorded]
        self._recorded.update(files.items())

    def add(self, points: Sequence[bytes], outputs: Sequence[Any]) -> None:
        """Keep these outputs, and the failures that the model itself reported."""
        values: list[_Row] = []
        failures: list[_Row] = []
        for point, output in zip(points, outputs, strict=True):
            if output is not None and not isinstance(output, Mishap):
                (failures if has_failed(output) else values).append((point, json.dumps(output)))
        self._write(self._version, values, failures)
        self._store.new_failures += [(self._version, point) for point, _ in failures]

    def _write(self, version: str, values: list[_Row], failures: list[_Row]) -> None:
        files, self._new_files = self._new_files, []
        self._store.write(
            {
                "INSERT OR IGNORE INTO versions VALUES (?, ?)": [(version, self._key)],
                _RECORD_FILE: [(version, os.fsencode(path), state) for path, state in files],
                "INSERT OR REPLACE INTO evaluations VALUES (?, ?, ?)": [(version, *row) for row in values],
                "INSERT OR REPLACE INTO failures VALUES (?, ?, ?)": [(version, *row) for row in failures],
            }
        )

    def notes(self) -> list[str]:
        """Why the model counts as new, where that may come as a surprise."""
        if self.identity.doubt:
            return [
                f"The store treats this model as new in every run, because {self.identity.doubt}. {_REMEDY}"
            ]
        if not (self._is_new and self._had_outputs):
            return []
        note = "The store held only other models, or other versions of this one."
        if self._changed_files:
            return [f"{note} This one uses {listed(self._changed_files)}, which may have changed. {_REMEDY}"]
        if self.identity.cached:
            return [f"{note} What its cached functions held at the start counts as part of the model."]
        if self.identity.changing:
            names = listed(list(self.identity.changing))
            return [f"{note} Its code both adds to and reads {names}, so that counts as part of the model."]
        return [note]


def has_failed(output: Any) -> bool:
    """Whether a call gave the message of an error, or NaN in any place."""
    return isinstance(output, str) or _holds_nan(output)


def _holds_nan(data: Any) -> bool:
    if isinstance(data, dict | list):
        return any(map(_holds_nan, data.values() if isinstance(data, dict) else data))
    return isinstance(data, float) and math.isnan(data)


def point_keys(task: str, inputs: Inputs, count: int) -> list[bytes]:
    """A hash for each point, of what is asked there and of every bit of the inputs."""
    names = sorted(inputs)
    columns = [
        item if isinstance(item, np.ndarray) else np.full(count, item) for item in map(inputs.get, names)
    ]
    heading = json.dumps([task, names, [column.shape[1:] for column in columns]]).encode()
    rows = np.column_stack(columns).astype("<f8")
    return [hashlib.sha256(heading + row.tobytes()).digest()[:16] for row in rows]
