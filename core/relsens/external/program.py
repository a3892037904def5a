"""A limit state that an external program computes."""

import os
import re
import shlex
import shutil
import subprocess
import tempfile
from collections.abc import Collection, Mapping, Sequence
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from relsens.arrays import Inputs
from relsens.distributions.base import finite_number
from relsens.errors import CallInterrupted, ModelError, ProblemError
from relsens.external.output import as_text, number_in
from relsens.external.processes import end_process, new_mark
from relsens.external.program_identity import identity_of_program
from relsens.limit_states.formula import Formula
from relsens.limit_states.function import Function
from relsens.store.identity import Identity
from relsens.text import PathLike

_PLACEHOLDER = re.compile(r"\{\{\s*(\w+)(?:\[(\d+)\])?(?::([^{}]*?))?\s*\}\}")
_STDOUT, _STDERR = "relsens-stdout.txt", "relsens-stderr.txt"
_FIELD = 20
"""The most characters of a plain placeholder. CalculiX and Abaqus read no more, and 13 digits always fit."""


class Program(Function):
    r"""A limit state that an external program computes.

    The program runs once for each point, in a fresh working folder and without a shell. A time-out, an exit status
    other than 0, or an output that is no number is a failed call.

    Parameters
    ----------
    command : str or list of str
        The program and its arguments. Those that name a file in `base` get its full path.
    template : str
        The text of the input file. Here and in `command`, ``{{name}}`` stands for a value in at most 20
        characters, ``{{name:8}}`` for one in 8, ``{{name:12.5e}}`` for one in a Python format,
        and ``{{name[0]}}`` for a component of a vector.
    input_file : str
        The name under which the filled template is written.
    output_file : str, optional
        The file that holds the output; by default, standard output. It may be in UTF-8, UTF-16 or cp1252.
    pattern : str, optional
        A regular expression whose one group, at its last match, is the output. By default the last line is.
    formula : str
        g in terms of ``output``, variables and parameters. By default g is the output.
    files : list of paths
        Files and folders to copy into each working folder.
    timeout : float
        Seconds after which the program, and every process that it started, is ended.
    base : path
        The folder that relative paths start from; by default the current one.
    work : path, optional
        Where to make the working folders; by default among temporary files.
    keep : bool
        Keep every working folder. That of a failed call is always kept.
    step : float
        The relative step of finite differences. It is larger than for a `Function`, since programs print few digits.
    identity : str, optional
        What stands for the model in a store of evaluations, instead of its command and files.

    Examples
    --------
    >>> import sys
    >>> script = "print('deflection =', 2 * float(open('input.txt').read()), 'mm')"
    >>> solver = Program(
    ...     [sys.executable, "-S", "-c", script],
    ...     template="{{load}}",
    ...     pattern=r"deflection = (\S+)",
    ...     formula="10 - output",
    ... )
    >>> solver.value({"load": np.array([3.0])})
    array([4.])
    """

    subject = "The program"

    def __init__(
        self,
        command: str | Sequence[PathLike],
        *,
        template: str = "",
        input_file: str = "input.txt",
        output_file: str | None = None,
        pattern: str | None = None,
        formula: str = "output",
        files: Sequence[PathLike] = (),
        timeout: float = 3600.0,
        base: PathLike = ".",
        work: PathLike | None = None,
        keep: bool = False,
        step: float = 1e-3,
        identity: str | None = None,
    ) -> None:
        super().__init__(self._run, vectorized=False, step=step, identity=identity)
        if not all(isinstance(text, str) for text in (template, formula, "" if pattern is None else pattern)):
            raise ProblemError("template, pattern and formula must be text.", "model")
        if not isinstance(keep, bool):
            raise ProblemError(f"keep must be true or false, not {repr(keep)[:60]}.", "model")
        if finite_number(timeout, "timeout") <= 0:
            raise ProblemError(f"timeout must be a positive number of seconds, not {timeout!r}.", "model")
        folder = _folder(base, "base").expanduser().absolute()
        self.template, self.formula, self.timeout, self.keep = template, Formula(formula), timeout, keep
        self.input_file = _own_name(input_file)
        self.output_file = None if output_file is None else _own_name(output_file)
        self.pattern = _checked_pattern(pattern)
        self.files = tuple(_existing(folder / name) for name in _paths(files, "files"))
        self.work = None if work is None else folder / _folder(work, "work")
        self.command = self._located(_words(command), folder)
        self._slots = [slot for text in (template, *self.command) for slot in _PLACEHOLDER.finditer(text)]
        self.required = tuple(dict.fromkeys(slot[1] for slot in self._slots))
        self.accepted = frozenset([*self.required, *(str(node.leaf) for node in self.formula.graph.nodes)])

    def _located(self, words: list[str], folder: Path) -> tuple[str, ...]:
        """The command with full paths, since it runs in another folder."""
        local = {self.input_file, self.output_file, *(path.name for path in self.files)}
        program, *rest = [
            str(folder / word) if word not in local and os.path.isfile(folder / word) else word
            for word in words
        ]
        if not (found := shutil.which(program) or shutil.which(folder / program)):
            raise ProblemError(f"There is no program {words[0]!r} that can be run.", "model")
        return os.path.abspath(found), *rest

    def bind(self, sizes: Mapping[str, int | None], parameters: Collection[str]) -> frozenset[str]:
        used = super().bind(sizes, parameters)
        if not self._slots:
            raise ProblemError("The program gets no input: put {{name}} in its template or command.", "model")
        if "output" in (*sizes, *parameters):
            raise ProblemError("With a program, the name 'output' is taken.", "model")
        self.formula.bind({**sizes, "output": None}, parameters)
        for slot in self._slots:
            try:
                _filled(slot[0], {slot[1]: np.zeros(sizes.get(slot[1]) or 1)})
            except (IndexError, ValueError) as error:
                raise ProblemError(f"The placeholder {slot[0]} is not valid: {error}.", "model") from None
        return used

    def bare(self) -> "Program":
        """The same program, with its output in place of g."""
        copy = object.__new__(type(self))
        vars(copy).update(vars(self), formula=Formula("output"), function=copy._run)
        if self.identity is not None:  # a store must not take the outputs for values of g
            copy.identity = f"{self.identity}, its output"
        return copy

    def _run(self, /, **point: Any) -> float:
        if self.work is not None:
            self.work.mkdir(parents=True, exist_ok=True)
        folder = Path(tempfile.mkdtemp(prefix="relsens-", dir=self.work))
        try:
            self._prepare(folder, point)
            self._execute([_filled(word, point) for word in self.command], folder)
            output = self._read(folder)
        except (ModelError, OSError) as error:
            kind = CallInterrupted if isinstance(error, CallInterrupted | OSError) else ModelError
            raise kind(f"{error} Its working folder is kept: {folder}") from None
        if not self.keep:
            shutil.rmtree(folder, ignore_errors=True)
        rows = {name: np.asarray(item)[None] for name, item in {**point, "output": output}.items()}
        return float(np.squeeze(self.formula.value(rows)))

    def _prepare(self, folder: Path, point: Inputs) -> None:
        for path in self.files:
            copy: Any = shutil.copytree if path.is_dir() else shutil.copy
            copy(path, folder / path.name)
        if self.output_file:  # a stale copy must not pass for this run's output
            (folder / self.output_file).unlink(missing_ok=True)
        if self.template:
            target = folder / self.input_file
            target.parent.mkdir(parents=True, exist_ok=True)
            target.write_text(_filled(self.template, point), "utf-8", "surrogateescape")

    def _execute(self, command: list[str], folder: Path) -> None:
        mark = new_mark()
        # Files, not pipes: a child that outlives the program would hold a pipe open.
        with (folder / _STDOUT).open("wb") as stdout, (folder / _STDERR).open("wb") as stderr:
            process = subprocess.Popen(
                command,
                cwd=folder,
                stdin=subprocess.DEVNULL,
                stdout=stdout,
                stderr=stderr,
                env={**os.environ, mark: "1"},
                # A spare descriptor marks even those children that clear their environment and redirect their output.
                pass_fds=[stderr.fileno()] if os.name == "posix" else [],
            )
        try:
            status = process.wait(self.timeout)
        except subprocess.TimeoutExpired:
            raise CallInterrupted(f"It did not end within its time-out of {self.timeout:g} s.") from None
        finally:
            if process.poll() is None:
                end_process(process.pid, mark, [os.path.realpath(folder / _STDERR)])
                process.wait()
        if status:
            said = (_text(folder / _STDERR) or _text(folder / _STDOUT))[-300:]
            kind = CallInterrupted if status < 0 else ModelError  # a signal has ended it
            raise kind(f"It ended with status {status}" + (f", saying {said!r}." if said else "."))

    def _read(self, folder: Path) -> float:
        path = folder / (self.output_file or _STDOUT)
        if not path.is_file():
            raise ModelError(f"It wrote no file {self.output_file!r}.")
        return number_in(_text(path), self.pattern)

    def identify(self) -> Identity:
        """What stands for the program in a store of evaluations, unless `identity` is given."""
        return identity_of_program(self)

    def _definition(self) -> tuple[Any, ...]:
        texts = self.template, self.input_file, self.output_file, self.pattern, self.formula.text
        return self.command, self.files, *texts, self.step, self.identity

    def __repr__(self) -> str:
        return f"Program({list(self.command)})"


def _filled(text: str, point: Inputs) -> str:
    def value(slot: re.Match[str]) -> str:
        values = np.atleast_1d(point[slot[1]]).tolist()
        chosen = values if slot[2] is None else [values[int(slot[2])]]
        return " ".join(_formatted(number, slot[3] or "") for number in chosen)

    return _PLACEHOLDER.sub(value, text)


def _formatted(number: float, layout: str) -> str:
    """In a Python format. Without one, or with only a width, with as many digits as fit."""
    if layout and not re.fullmatch(r"[<>]?[1-9]\d*", layout):
        return format(number, layout)
    width = int(layout.lstrip("<>") or _FIELD)
    # The point stays, since Fortran scales a number that has none.
    shorter = (format(number, f"#.{digits}g") for digits in range(16, 0, -1))
    text = next((text for text in chain([repr(number)], shorter) if len(text) <= width), repr(number))
    return format(text, layout if layout[:1] in "<>" else f">{layout}")


def _text(path: Path) -> str:
    return as_text(path.read_bytes())


def _words(command: str | Sequence[PathLike]) -> list[str]:
    try:
        words = shlex.split(command.replace("\\", "\\\\")) if isinstance(command, str) else command
    except ValueError as error:
        raise ProblemError(f"The command cannot be split into words: {error}.", "model") from None
    if not words:
        raise ProblemError("The command is empty.", "model")
    return _paths(words, "command")


def _paths(items: Any, name: str) -> list[str]:
    if not (isinstance(items, list | tuple) and all(isinstance(item, str | os.PathLike) for item in items)):
        raise ProblemError(f"{name} must be a list of texts, not {repr(items)[:60]}.", "model")
    return [os.fspath(item) for item in items]


def _folder(path: Any, name: str) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise ProblemError(f"{name} must be the path of a folder, not {repr(path)[:60]}.", "model")
    return Path(path)


def _existing(path: Path) -> Path:
    if not os.path.exists(path):
        raise ProblemError(f"There is no file {path}.", "model")
    return path


def _own_name(name: Any) -> str:
    if not isinstance(name, str) or not name or Path(name).anchor or ".." in Path(name).parts:
        raise ProblemError(f"{name!r} must be the name of a file within the working folder.", "model")
    return name


def _checked_pattern(pattern: str | None) -> str | None:
    try:
        if pattern is None or re.compile(pattern).groups == 1:
            return pattern
    except re.error as error:
        raise ProblemError(f"pattern is not a regular expression: {error}.", "model") from None
    raise ProblemError(r"pattern needs exactly one group, around the number, as in 'u = (\S+)'.", "model")
