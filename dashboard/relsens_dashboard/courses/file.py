"""Reading a course file. Nothing in it runs as code, and it names no file outside its folder."""

import re
from collections import Counter
from pathlib import Path

import relsens as rs
from relsens import text
from relsens.errors import RelsensError, suggestion
from relsens.files.toml import parse
from relsens.problem.problem import Problem
from relsens_dashboard import contents, pages
from relsens_dashboard.contents import Course, Listing
from relsens_dashboard.courses import lessons
from relsens_dashboard.entries import STATED, Entries

FORMAT = 1
MOST_BYTES = 500_000
_LESSON = ("page", "name", "label", "group", "problem", "set", "plots", "controls", *STATED)
_FRONT = "contents"
_LONGEST_LABEL = 28


def load_course(path: text.PathLike) -> Course:
    """Read a course file, and check all that it asks for without running anything.

    Parameters
    ----------
    path : str or path
        The TOML file. The problem files that it names must lie in its folder.

    Returns
    -------
    Course
        Its `listings` hold each lesson by name, in order, after the course's own start page.

    Examples
    --------
    >>> from relsens_dashboard.courses import load_course
    >>> load_course("week 6.toml")
    Traceback (most recent call last):
    relsens.errors.RelsensError: Cannot read week 6.toml: No such file or directory.
    """
    content, file = text.read_bytes(path, MOST_BYTES, RelsensError), Path(path).expanduser()
    try:
        if len(content) > MOST_BYTES:
            raise RelsensError(f"The file is too large; the limit is {MOST_BYTES // 1000} kB.")
        table = parse(text.decode(content))
    except RelsensError as error:
        raise RelsensError(f"{file.name}: {error}") from None
    if "lesson" not in table and "variables" in table:
        raise RelsensError(
            f"{file.name} is a problem file. A course file lists lessons, each under [[lesson]]."
        )
    stated = table.get("format")
    if type(stated) is not int or stated != FORMAT:
        is_newer = type(stated) is int and stated > FORMAT
        remedy = (
            "Install a newer relsens." if is_newer else f"Start the file with the line format = {FORMAT}."
        )
        raise RelsensError(
            f"{file.name}, format: this relsens reads course files of format {FORMAT}. {remedy}"
        )
    return _course(Entries(table, file.name, ("format", "title", "text", "lesson")), file.resolve().parent)


def _course(entries: Entries, folder: Path) -> Course:
    listed = entries.tables("lesson", _LESSON)
    if not listed:
        raise entries.error("lesson", "a course needs at least one, under the heading [[lesson]].")
    problems: dict[str, Problem] = {}
    listings: dict[str, Listing] = {}
    uses: Counter[str] = Counter()
    for number, lesson in enumerate(listed, 1):
        try:
            base = pages.load(page := lesson.name("page"))
        except RelsensError as error:
            raise (error if "page" not in lesson else lesson.error("page", error)) from None
        lesson.place += f" ({lesson.name('title')[:60] if 'title' in lesson else page})"
        uses[page] += 1
        name = _name(lesson) if "name" in lesson else page if uses[page] == 1 else f"{page}-{uses[page]}"
        if name in (*listings, _FRONT):
            raise lesson.error("name", f"{name!r} is taken. Give the lesson another name.")
        kind = lessons.build(base, lesson, number, lambda named: _problem(named, folder, problems))
        group = lesson.name("group") if "group" in lesson else ""
        listings[name] = Listing(_label(lesson, page), group, number, kind)
    title = entries.name("title") if "title" in entries else "Structural reliability"
    front = lessons.front_page(title, entries.markdown("text") if "text" in entries else "", listings)
    return Course(title, {_FRONT: Listing("Contents", "", None, front), **listings}, problems)


def _name(lesson: Entries) -> str:
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_-]{0,39}", name := lesson.name("name")):
        raise lesson.error(
            "name", "it stands in links, so write a letter and then letters, digits or hyphens."
        )
    return name


def _label(lesson: Entries, page: str) -> str:
    """What the navigation calls a lesson."""
    if "label" in lesson:
        return lesson.name("label")
    title = lesson.name("title") if "title" in lesson else contents.label(page)
    return title if len(title) <= _LONGEST_LABEL else f"{title[:_LONGEST_LABEL].rsplit(' ', 1)[0]}…"


def _problem(name: str, folder: Path, known: dict[str, Problem]) -> Problem:
    """An example, or a problem file within `folder`, which goes into `known`."""
    if name in known or name in rs.EXAMPLES:
        return known.get(name) or rs.example(name)
    try:
        path = (folder / name.replace("\\", "/")).resolve()  # this follows links too
        is_inside = path.is_relative_to(folder)
        is_file = is_inside and path.is_file()
    except (OSError, ValueError, RuntimeError):
        is_inside, is_file = True, False
    if not is_inside:
        raise RelsensError(f"{name!r} lies outside the course's folder. Copy it there.")
    if not is_file or path.suffix.lower() != ".toml":
        hint = suggestion(name, [*rs.EXAMPLES, *(item.name for item in folder.glob("*.toml"))])
        raise RelsensError(f"{name!r} is neither an example nor a .toml file in the course's folder.{hint}")
    try:
        known[name] = rs.loads(
            text.read_bytes(path)
        )  # as text, so that it can name neither code nor other files
    except RelsensError as error:
        cause = (
            "A course takes only problems whose limit state is a formula."
            if error.field == "model"
            else error
        )
        raise RelsensError(f"{name}: {cause}") from None
    return known[name]
