"""A lecturer's course file, and the site that is exported from it."""

import json
import shutil
from pathlib import Path

import pytest

import relsens as rs
import relsens_dashboard
from reading import status, words
from relsens.cli import main
from relsens_dashboard import navigation, pages
from relsens_dashboard.courses import load_course
from relsens_dashboard.display import Display
from relsens_dashboard.visitor import Visitor

PROBLEMS = Path(__file__).parents[1] / "problems"
COURSE, WALL = PROBLEMS / "course.toml", rs.load(PROBLEMS / "wall.toml")
ASKED = 'text = "Which?"\nchoices = ["a", "b"]\nanswer = "a"\n'


@pytest.fixture
def course(tmp_path):
    """Writes a course beside wall.toml, whose one lesson has these lines."""
    (folder := tmp_path / "course").mkdir()
    shutil.copy(PROBLEMS / "wall.toml", folder)

    def write(lines, page="smoothing"):
        (folder / "c.toml").write_text(
            f'format = 1\n[[lesson]]\npage = "{page}"\n{lines}\n', encoding="utf-8"
        )
        return folder / "c.toml"

    return write


def test_a_lesson_has_the_lecturers_words_problem_settings_presets_and_questions():
    page = relsens_dashboard.page("smoothing", course=COURSE)
    assert (page.problem, page.samples, page.key, page.steps) == (WALL, 5000, "B", ())
    shown = words(page)
    assert all(
        part in shown for part in ("2Choosing σ for a retaining wall", "different units", "It falls like")
    )
    assert '<b class="right" data-for="1">' in Display(page).html
    page.set({"problem": "linear", "seed": 4})
    page.choose("Ten times the samples")
    assert (page.problem, page.samples, page.key, page.seed) == (WALL, 50_000, "B", 0)
    page.set({"samples": 10_000})  # the page's default, which the lesson replaces
    assert type(page)(Visitor(course=page.visitor.course), page.link()).samples == 10_000


def test_a_course_has_its_own_navigation_and_start_page():
    found = load_course(COURSE)
    assert list(found.listings) == ["contents", "form", "smoothing"]
    assert "Workbench" not in navigation.menu(found, "form")
    assert "Structural reliability, week 6" in words(found.listings["contents"].kind())


def test_our_own_course_is_a_course_file():
    ours = load_course(Path(pages.__file__).with_name("course.toml"))
    assert list(ours.listings)[1:] == list(pages.NAMES)
    assert ours.listings["smoothing"].kind.steps == pages.load("smoothing").steps


def test_chosen_plots_controls_and_steps(course):
    lines = (
        'problem = "wall.toml"\nplots = ["errors"]\ncontrols = ["slider", "p.B"]\nset = { samples = 500, p.B = 2.5 }\n'
        f'[[lesson.step]]\n{ASKED}plot = "kernel"\nthen = {{ samples = 1000 }}'
    )
    page = relsens_dashboard.page("smoothing", course=course(lines))
    shown = Display(page).now()
    assert list(shown.drawings) == ["errors"]
    assert shown.html.count('<div class="control') == 3  # with the column that holds them
    page.act("tour:1")
    page.act("tour:then")
    assert (page.problem.parameters["B"], page.samples, list(Display(page).now().drawings)) == (
        2.5,
        1000,
        ["kernel"],
    )
    assert "σ" in status(page)


def test_text_stays_text(course):
    markup = "<img src=x onerror=alert(1)> [a](javascript:alert(1)) ![b](http://127.0.0.1/b.png)"
    file = course(
        f'title = "{markup}"\ntext = "{markup}"\n[[lesson.preset]]\nname = "{markup}"\nset = {{}}', "start"
    )
    found = load_course(file)
    html = navigation.menu(found, "start") + "".join(
        Display(item.kind()).html for item in found.listings.values()
    )
    assert "<img" not in html
    assert 'href="javascript' not in html


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ('titel = "A"', "lesson 1: there is no entry 'titel'. Did you mean 'title'"),
        ('title = "Walls"\nset = { sed = 5 }', r"lesson 1 \(Walls\), set: .*Did you mean 'seed'"),
        ("set = { samples = 2 }", "set: Samples N"),
        ("set = { samples = [1] }", "samples must be a number"),
        ('problem = "wall.toml"\nset = { key = "w" }', "set: Derivative: 'w' is not one of"),
        ('problem = "walls.toml"', "problem: .*Did you mean 'wall.toml'"),
        ('problem = "../outside.toml"', "outside the course's folder"),
        ('problem = "shear-frame"', "takes up to 500 variables"),
        ('set = { file = "abc" }', "name the problem's file"),
        ('plots = ["error"]', "plots: .*Did you mean 'errors'"),
        ('controls = ["close"]', "controls: the page has nothing called 'close'"),
        ('name = "a b"', "name: it stands in links"),
        ("text = '$\\href{javascript:x}{y}$'", "text: the TeX command .href is not allowed"),
        ('text = "$\\beta$"', "two backslashes"),
        ('[[lesson.preset]]\nname = "A"\nset = { p.nope = 1 }', "preset 1: .*nope"),
        ('[lesson.preset]\nname = "A"', "preset: start each with a heading in double brackets"),
        (
            '[[lesson.question]]\ntext = "?"\nchoices = ["a", "b"]\nanswer = "c"',
            "question 1, answer: 'c' is not one",
        ),
        (f'[[lesson.step]]\n{ASKED}plot = "none"', "step 1: the page has nothing called 'none'"),
        ('[[lesson]]\npage = "smothing"', "lesson 2, page: .*Did you mean 'smoothing'"),
        ('[[lesson]]\npage = "form"\n' * 60, "60 at most, not 61"),
    ],
    ids=range(20),
)
def test_a_mistake_is_refused_by_lesson_and_entry(course, lines, message):
    with pytest.raises(rs.RelsensError, match=message):
        load_course(course(lines))


def test_a_course_reads_no_file_outside_its_folder_and_runs_no_code(course, tmp_path):
    outside, file = shutil.copy(PROBLEMS / "wall.toml", tmp_path / "outside.toml"), course("")
    (file.parent / "link.toml").symlink_to(outside)
    for name in ("link.toml", outside.as_posix()):
        with pytest.raises(rs.RelsensError, match="outside the course's folder"):
            load_course(course(f'problem = "{name}"'))
    coded = (
        'format = 1\n[variables]\nx = {distribution = "normal", mean = 0, std = 1}\n[model]\nfunction = "m:g"'
    )
    (file.parent / "coded.toml").write_text(coded)
    with pytest.raises(rs.RelsensError, match="limit state is a formula"):
        load_course(course('problem = "coded.toml"'))


def test_a_newer_format_is_refused(course):
    file = course("")
    file.write_text(file.read_text().replace("format = 1", "format = 2"))
    with pytest.raises(rs.RelsensError, match="Install a newer relsens"):
        load_course(file)


def test_an_export_replaces_only_what_it_wrote(course, tmp_path, capsys):
    site, only = tmp_path / "site", 'plots = ["errors"]\npreset = []\nset = { samples = %d }'
    (site / "assets").mkdir(parents=True)
    mine = [site / "notes.txt", site / "assets" / "logo.svg"]
    for file in mine:
        file.write_text("mine")

    def export(samples):
        return main(["export", str(course(only % samples)), str(site)]), set(site.glob("assets/*.js"))

    (_, first), record = export(200), site / ".relsens-export.json"
    record.write_text(
        json.dumps(json.loads(record.read_text()) | {"notes.txt": "x", "../course/wall.toml": "x"})
    )
    code, second = export(300)
    assert code == 0
    assert first - second and len(first) == len(second)
    assert [file.read_text() for file in mine] == ["mine", "mine"]
    (site / "index.html").write_text("mine")
    assert export(200) == (2, second)
    assert "has been changed since" in capsys.readouterr().err
    assert (site / "index.html").read_text() == "mine"
