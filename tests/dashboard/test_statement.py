"""What "Show the problem" opens."""

import html
import re
from pathlib import Path

import pytest

import relsens as rs
from relsens_dashboard import pages, statement, structures
from relsens_dashboard.pages.start import Start

STATED = sorted((Path(__file__).parents[1] / "problems" / "stated").glob("*.toml"))


def words(problem):
    return html.unescape(re.sub(r"(<[^>]+>)+", " ", statement.of(problem)))


def test_every_page_has_a_problem_to_show():
    assert [name for name in pages.NAMES if not pages.load(name).has_statement()] == []


def test_the_statement_follows_the_controls():
    page = Start()
    assert "Random variables" not in page.frame.shown.html
    page.frame.receive({"open": "problem"})
    page.area = 4.2
    assert "<td>4.2</td>" in page.frame.shown.html


@pytest.mark.parametrize(
    "problem", [*map(rs.example, rs.EXAMPLES), *map(rs.load, STATED)], ids=lambda p: p.title
)
def test_every_name_has_a_row_and_in_a_known_structure_a_meaning(problem):
    names = [*problem.variables, *problem.parameters]
    assert re.findall(r'<td title="(.*?)">', statement.of(problem)) == names
    if structure := structures.find(problem):
        assert set(names) <= set(structure.meanings)


def test_an_example_keeps_its_sketch_when_its_values_change():
    beam = rs.example("cantilever-displacement").with_values({"w": 2.75})
    assert "<svg" in statement.of(beam)
    assert "width of the beam, in inches 2.75" in words(beam)
    assert "<svg" not in statement.of(beam.replace(limit_state="1000*w - X"))


def test_formulas_cuts_lists_and_copulas_are_shown_as_stated():
    assert "mean m, CoV 0.15" in words(rs.example("constant-cov"))
    assert "0.5 (Kendall, Gumbel copula) between h and Hs" in words(rs.example("surge-and-waves"))
    stated = {path.stem: words(rs.load(path)) for path in STATED}
    assert "mean 30, standard deviation 7.5, lower bound 0" in stated["flood"]
    assert "values (0; 1), probabilities (0.98; 0.02)" in stated["accidental-load"]


def test_a_users_words_stay_text_and_a_function_has_no_formula():
    problem = rs.Problem(
        title="<img src=x>",
        source="<script>",
        variables={"x": rs.Normal(mean=0, std=1, unit="<b>")},
        limit_state=lambda x: 3 - x,
        on_error="fail",
    )
    assert not re.search("<img|<script|<b>", statement.of(problem))
    assert "has no formula" in words(problem)
    assert "counts as a failure" in words(problem)
