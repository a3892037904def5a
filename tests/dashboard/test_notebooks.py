"""Every notebook has the course's form, runs, and passes its own checks with its solutions."""

import re
from itertools import pairwise
from operator import attrgetter

import nbformat
import pytest

import relsens as rs
from notebook_runs import NOTEBOOKS, RELEASED, kernel_in, run, solution_code
from relsens.cli import main
from relsens_dashboard import pages
from relsens_dashboard.exercises import check, exercises

each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def cells(path):
    return nbformat.read(path, 4).cells


def checked(path):
    return [
        name for cell in cells(path) for name in re.findall(r'^check\("(.*?)"', cell.source, re.MULTILINE)
    ]


@pytest.fixture(scope="module")
def kernel(tmp_path_factory):
    with kernel_in(tmp_path_factory.mktemp("notebooks")) as manager:
        yield manager


def test_each_links_to_its_neighbours():
    for path, following in pairwise(NOTEBOOKS):
        assert re.search(rf"Next: \[.*\]\({following.name}\)", cells(path)[-1].source)
        assert re.search(rf"Back: \[.*\]\({path.name}\)", cells(following)[-1].source)


def test_each_page_has_a_notebook_with_its_number():
    assert {int(path.name[:2]) for path in NOTEBOOKS} == set(range(len(pages.NAMES)))


@each_notebook
def test_it_has_the_form_of_the_course(path):
    nbformat.validate(nbformat.read(path, 4))
    text = "\n".join(cell.source for cell in cells(path))
    assert text.startswith(f"# {re.match(r'0?([0-9]+[a-z]?)', path.name)[1]} · ")
    parts = ["**Goals.**", "**Assumes.**", "## The problem", "|---|", "$$", "**What to see.**", "## Try it"]
    assert not [
        part for part in [*parts, "## Exercises", "## Summary", "## Further reading"] if part not in text
    ]
    assert all(path.with_name(name).exists() for name in re.findall(r"\]\((\S+\.ipynb)\)", text))
    assert not re.findall(r"docs/\S+\.md", text), "an installed wheel has no manual"
    assert all(attrgetter(name)(rs).__doc__ for name in re.findall(r"help\(rs\.(.+?)\)", text))
    assert len(checked(path)) == len(list(filter(solution_code, cells(path)))) >= 3
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in cells(path))


def test_the_presets_that_the_prose_names_exist():
    named = []
    for path in NOTEBOOKS:
        text = "\n".join(cell.source for cell in cells(path))
        (page,) = re.findall(r'^page\("(\w+)"', text, re.MULTILINE)
        named += [(page, preset) for preset in re.findall(r'(?:preset|Choose) "(.+?)"', text)]
    assert named
    assert not [(page, preset) for page, preset in named if preset not in pages.load(page).presets]


@each_notebook
def test_it_runs_and_its_solutions_pass_their_checks(path, kernel):
    run(path, kernel, is_shown=path == NOTEBOOKS[0])


def test_a_copy_of_a_released_notebook_still_runs(kernel):
    run(RELEASED[0], kernel, is_shown=False)  # benchmarks/notebooks.py runs all of them


def test_every_listed_mistake_gets_its_own_explanation():
    assert set(exercises()) == {name for path in NOTEBOOKS for name in checked(path)}
    for name, entry in exercises().items():
        if "cases" in entry:
            continue  # test_function_exercises.py has these
        assert check(name, entry["value"])
        for mistake in entry.get("mistakes", ()):
            assert mistake["why"] in check(name, mistake["value"]).text, name


@pytest.mark.parametrize(
    ("exercise", "answer", "said"),
    [
        ("form.load", ..., "Replace the three dots"),
        ("form.load", -133.6, "sign is wrong"),
        ("form.load", 150, "too high. physical(star)"),
        ("form.load", [22.3, 133.6], "a single number"),
        ("form.load", float("nan"), "division by zero"),
        ("form.ratio", 50, "per cent"),
        ("form.ratio", 2, "upside down"),
        ("form.ratio", rs.Estimate(0.502, 0.001), "Right"),
        ("start.better", " Steel", "Right"),
        ("start.better", "<b>", "one of 'control', 'steel'"),
    ],
)
def test_a_check_explains_a_mismatch(exercise, answer, said):
    feedback = check(exercise, answer)
    assert said in feedback.text
    assert bool(feedback) == (said == "Right")


def test_the_edition_to_hand_out_has_no_solutions_and_replaces_nothing(tmp_path, capsys):
    command = ["notebooks", str(tmp_path), "--no-open", "--no-solutions"]
    (mine := tmp_path / NOTEBOOKS[1].name).write_text("my work")
    (old := tmp_path / RELEASED[0].name).write_text("my earlier work")
    assert main(command) == 0
    assert "may hold solutions" in capsys.readouterr().out
    assert (mine.read_text(), old.read_text()) == ("my work", "my earlier work")
    mine.unlink()
    assert main(command) == 0
    assert "Kept" not in capsys.readouterr().out
    for path in NOTEBOOKS:
        nbformat.validate(nbformat.read(tmp_path / path.name, 4))
        assert cells(tmp_path / path.name) == [cell for cell in cells(path) if not solution_code(cell)]
        assert "Solution" not in (tmp_path / path.name).read_text(encoding="utf-8")
