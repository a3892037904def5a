"""Recompute the papers' tables. Each paper has a module with `tables(seed, progress) -> Iterator[Table]`."""

import importlib
from collections.abc import Iterator

from relsens.base import seeded
from relsens.errors import SettingsError, suggestion
from relsens.studies.progress import OnProgress
from relsens.studies.reproduce.table import PaperTable

PAPERS = {
    "papaioannou-2013": "Papaioannou, Breitung & Straub (2013)",
    "cao-2011": "Cao, Dai & Wang (2011)",
    "proppe-2021": "Proppe (2021)",
    "valdebenito-2011": "Valdebenito, Jensen, Schuëller & Caro (2011)",
}


def tables(paper: str, seed: int = 0, progress: OnProgress = None) -> Iterator[PaperTable]:
    """The tables of one paper, named as `cao` or `cao-2011`, each as soon as it is computed."""
    author = _full_name(paper).partition("-")[0]
    return importlib.import_module(f"{__name__}.{author}").tables(seeded(seed)[0], progress)


def report(paper: str | None = None, seed: int = 0, progress: OnProgress = None) -> Iterator[str]:
    """Blocks of text to print, for one paper or for all."""
    for name in PAPERS if paper is None else [_full_name(paper)]:
        found = tables(name, seed, progress)
        yield f"{PAPERS[name]}\n{'=' * len(PAPERS[name])}\n"
        yield from map(str, found)


def _full_name(paper: str) -> str:
    names = {alias: name for name in PAPERS for alias in (name, name.partition("-")[0])}
    if (wanted := str(paper).lower()) not in names:
        raise SettingsError(
            f"There is no paper {paper!r}.{suggestion(wanted, names)} The papers are: {', '.join(PAPERS)}.",
            "paper",
        )
    return names[wanted]
