"""Every lesson's default, presets and steps, computed by the pages' own state."""

import json
from collections.abc import Callable, Iterator
from pathlib import Path

from tqdm.auto import tqdm

from relsens.errors import RelsensError
from relsens.text import PathLike, checked_path
from relsens_dashboard import navigation, pages, standalone
from relsens_dashboard.contents import Course
from relsens_dashboard.courses import load_course
from relsens_dashboard.export import folder as site_folder
from relsens_dashboard.state import PageState
from relsens_dashboard.visitor import Visitor


def export(folder: PathLike, course: PathLike | None = None, *, progress: bool = True) -> int:
    """Write a course as a static site, which works from any web host, or from a disk with no network.

    Parameters
    ----------
    folder : str or path
        Where to write `index.html` and `assets/`. Only what an earlier export wrote there is replaced.
    course : str or path, optional
        A course file. By default, the dashboard's own pages.
    progress : bool
        Whether to show a progress bar.

    Returns
    -------
    int
        The size of the site in bytes.

    Examples
    --------
    >>> from relsens_dashboard.export import export
    >>> export("site", "course.toml")  # doctest: +SKIP
    """
    target = checked_path(folder).expanduser()
    lessons = pages.course() if course is None else load_course(course)
    site_folder.check(target)  # before the minutes of computing
    site = standalone.Site(lessons.title, has_header=True)
    wanted = [(name, key) for name, listing in lessons.listings.items() for key in _keys(listing.kind)]
    with tqdm(wanted, unit="view", disable=not progress, leave=False, mininterval=1) as bar:
        for name, key in bar:
            bar.set_description(name, refresh=False)
            site.add(name, key, _computed(lessons, name, key)(), navigation.menu(lessons, name))
    files = {
        f"assets/{name}.js": f"relsensKeep({json.dumps(name)}, {json.dumps(words)})"
        for name, words in site.assets.items()
    }
    libraries = {f"assets/{asset.name}": asset.text for asset in standalone.libraries()}
    index = site.html("".join(f'<script src="{name}"></script>' for name in libraries))
    return site_folder.write(Path(target), {**files, **libraries, site_folder.INDEX: index})


def _keys(kind: type[PageState]) -> Iterator[str]:
    """Each view of a lesson, as the actions that lead to it from the default, joined by line ends."""
    yield ""
    for number, step in enumerate(kind.steps, 1):
        yield f"tour:{number}"
        if step.then:
            yield f"tour:{number}\ntour:then"
    if kind.steps:
        yield f"tour:{len(kind.steps) + 1}"
    yield from (f"preset:{name}" for name in kind.presets)


def _computed(course: Course, name: str, key: str) -> Callable[[], standalone.View]:
    page = course.listings[name].kind(Visitor(course=course, shares=True))
    for action in key.splitlines():
        page.act(action)
    if error := page.failure or next(iter(page.errors.values()), None):
        raise RelsensError(
            f"The lesson {name!r} cannot be computed{key and f' at {key.splitlines()[0]}'}: {error}"
        )
    return standalone.capture(page, course.listings, navigation.pager(course, name))
