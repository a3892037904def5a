"""What identifies an external program in a store: its command, its input and the files that these name."""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from relsens.store.identity import Identity, hash_of, named_environment
from relsens.store.input_files import content_hash, possible_files, script_text

if TYPE_CHECKING:
    from relsens.external.program import Program

_WORD = re.compile(r"""[^\s'"`=,;()<>|&{}\[\]$]+|(?<=")[^"\n]+(?=")""")
_QUOTED = re.compile(r"""["']([^"'\n]+)["']""")
_MOST_SCRIPTS = 100


def identity_of_program(program: "Program") -> Identity:
    released_key = hash_of(_program_parts(program))
    text, files = _named_by(program)
    surroundings = named_environment(re.findall(r"""(?:\$\{?|%|["'])(\w+)""", text))
    is_sound = not surroundings and all(
        _is_only_written(file, text) for file in files if os.path.isfile(file)
    )
    return Identity(hash_of([released_key, surroundings]), released_key if is_sound else None, files)


def _program_parts(program: "Program") -> Iterator[Any]:
    yield program.template, program.input_file, program.output_file, program.pattern, program.formula.text
    for word in program.command:
        yield content_hash(word) if _is_file(word) else word
    for path in program.files:
        for file in _within(path):
            yield file.relative_to(path.parent).as_posix(), file.is_file() and content_hash(file)


def _is_file(word: str) -> bool:
    return os.path.isabs(word) and os.path.isfile(word)


def _within(path: Path) -> list[Path]:
    return sorted(path.rglob("*")) if path.is_dir() else [path]


def _named_by(program: "Program") -> tuple[str, tuple[str, ...]]:
    """The text of a program's input and scripts, and the further files that this text may name."""
    hashed = [
        *filter(_is_file, program.command),
        *(str(file) for path in program.files for file in _within(path)),
    ]
    folders = {os.path.dirname(word) for word in program.command if _is_file(word)}
    text, scripts = "\n".join([program.template, *program.command]), dict.fromkeys(hashed, False)
    given = [
        str(file)
        for word in program.command
        if os.path.isabs(word) and os.path.isdir(word)
        for file in Path(word).iterdir()
    ]
    files: tuple[str, ...] = ()
    for _ in range(4):  # a script may name a script that names another
        for script in [path for path, is_read in scripts.items() if not is_read][:_MOST_SCRIPTS]:
            text, scripts[script] = f"{text}\n{script_text(script)}", True
        modules = re.findall(r"(?:import|from|,)[ \t]+([\w.]+)", text)
        words = {
            *_WORD.findall(text),
            *_QUOTED.findall(text),
            *(f"{name.replace('.', '/')}.py" for name in modules),
        }
        words |= {word.partition("/")[2] for word in words}  # "$HERE/mesh.txt"
        files = tuple(
            file
            for file in possible_files({*words, *folders, *given})
            if os.path.isabs(file) and file not in hashed
        )
        scripts = dict.fromkeys(filter(os.path.isfile, files), False) | scripts
    return text, files


def _is_only_written(file: str, text: str) -> bool:
    """Whether each mention of a file is a shell's redirection to it, or opens it for writing."""
    name = re.escape(os.path.basename(file))
    written = re.findall(rf""">\s*[^\s<]*{name}|{name}["'],\s*["'][aw]""", text)
    return 0 < len(written) == len(re.findall(name, text))
