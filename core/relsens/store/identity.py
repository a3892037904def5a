"""What makes a model the same model. In doubt it is a new one: a repeated call is better than a stale output."""

import hashlib
import os
import re
import secrets
import sys
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Protocol, runtime_checkable

from relsens.errors import SettingsError
from relsens.formatting import listed
from relsens.limit_states.function import Function
from relsens.store.contents import Contents, usage_of
from relsens.store.input_files import possible_files
from relsens.store.usage import ENVIRONMENT

_COMPUTED_CODE = {"eval", "exec", "globals"}
_COMPUTED_IMPORTS = ("import_module", "__import__", "run_path", "exec_module", "__subclasses__")
_READS_FILES = re.compile(
    r"\w*open|load|loadtxt|loadmat|read\w*|genfromtxt|fromfile|memmap|File|Dataset|connect|glob|listdir|run|call|"
    r"check_call|check_output|system"
)
_SESSION_VARIABLES = {
    "_",
    "PATH",
    "HOME",
    "PWD",
    "OLDPWD",
    "SHELL",
    "SHLVL",
    "TERM",
    "USER",
    "TMPDIR",
    "TMP",
    "TEMP",
}


@dataclass(frozen=True)
class Identity:
    """A model's code and data. The files that it reads are recorded by the store, as its calls are made."""

    key: str
    """A hash of the code and the data."""
    released_key: str | None
    """The hash under which the first release stored the model, if that hash covered all of it."""
    files: tuple[str, ...] | None
    """Paths that the model names, and so may read unseen; None if the user has named the model."""
    is_python: bool = False
    """Whether the model's own code runs in Python, which reports the files that it opens."""
    doubt: str = ""
    """Why no stored output can be used."""
    changing: tuple[str, ...] = ()
    """Names that the model both adds to and reads, and which may therefore differ at each start."""
    cached: str = ""
    """A hash of what the model's caches hold already. That may come from data or files that have since changed."""


@runtime_checkable
class SelfIdentifying(Protocol):
    """A model whose outputs do not follow from Python code, such as an external program."""

    def identify(self) -> Identity: ...


def identity_of(model: Function) -> Identity:
    if model.identity is not None:
        key = hash_of(["named", model.identity])
        return Identity(key, key, None)
    try:
        return model.identify() if isinstance(model, SelfIdentifying) else _of_function(model)
    except (RecursionError, OSError) as error:
        raise SettingsError(
            f"The model cannot be identified ({error}); give it an identity.", "store"
        ) from None
    except Exception as error:  # an object of the user's may raise anything when it is looked at
        doubt = f"it refers to an object whose state cannot be read ({type(error).__name__}: {error})"
        return Identity(secrets.token_hex(32), None, None, doubt=doubt)


def hash_of(parts: Iterable[Any]) -> str:
    digest = hashlib.sha256()
    for part in parts:
        digest.update(hashlib.sha256(part if isinstance(part, bytes) else ascii(part).encode()).digest())
    return digest.hexdigest()


def _of_function(model: Function) -> Identity:
    functions = [model.function, model.gradient_function]
    usage = usage_of(functions)
    contents = Contents(usage)
    released_key = hash_of(contents.parts(functions))
    further = hash_of(contents.further())
    texts = set(+contents.texts)
    variables = os.environ if usage.computes_environment_names else texts
    surroundings: list[Any] = named_environment(variables) if usage.uses(ENVIRONMENT) else []
    surroundings += sys.argv[1:] if usage.uses(["argv", "parse_args"]) else []
    files = possible_files(texts)
    own = {function.__name__ for function in contents.functions}
    reads_files = any(map(_READS_FILES.fullmatch, usage.called - own)) or (
        any(map(os.path.isfile, files)) and not usage.opens_to_write
    )
    if contents.opaque:
        doubt = (
            f"it refers to an object whose state cannot be read, of type {listed(sorted(contents.opaque))}"
        )
    elif computed := sorted(_COMPUTED_CODE & {*usage.variables} | usage.uses(_COMPUTED_IMPORTS)):
        doubt = f"it calls {computed[0]}, which can reach any code and data"
    else:
        doubt = ""
    is_sound = contents.parts_suffice and not (doubt or surroundings or reads_files)
    key = hash_of([released_key, further, surroundings, model.vectorized, doubt and secrets.token_hex()])
    changing, cached = tuple(sorted(contents.changing)), _hash_of_caches(contents.cached)
    return Identity(key, released_key if is_sound else None, files, True, doubt, changing, cached)


def _hash_of_caches(cached: list[Any]) -> str:
    if not cached:
        return ""
    contents = Contents(None)
    hashed = hash_of(contents.parts(cached)) + hash_of(contents.further())
    return secrets.token_hex(32) if contents.opaque else hashed


def named_environment(texts: Iterable[str]) -> list[tuple[str, str]]:
    """The environment variables that one of these texts names, or starts to name as "LOAD_" does."""
    names = set(texts) - _SESSION_VARIABLES
    starts = tuple(name for name in names if name.endswith("_") and len(name) > 2)
    return sorted(entry for entry in os.environ.items() if entry[0] in names or entry[0].startswith(starts))
