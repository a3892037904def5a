"""Finished runs in the workbench."""

import base64

import pytest

import relsens as rs
from relsens_dashboard.pages.form import Form
from relsens_dashboard.pages.workbench import Workbench
from relsens_dashboard.pages.workbench.draft import Draft, cells_of
from relsens_dashboard.visitor import pack, unpack

FILE = b"""
variables.F = { distribution = "normal", mean = 10, std = 2 }
model = { runs = "%s", output = "u", formula = "16 - output" }
"""


@pytest.fixture
def page():
    return Workbench(problem="correlated", method=rs.FORM(starts=1))


def upload(page, name, content, **message):
    page.editing.send({"file": name, "content": base64.b64encode(content).decode(), **message})
    return page.editing.reply.words["html"]


def test_an_uploaded_problem_reads_no_file_of_the_server(page, tmp_path):
    (path := tmp_path / "secret.csv").write_text("F,u\n1,2\n")
    upload(page, "beam.toml", FILE % path.as_posix().encode())
    assert len(page.problem.limit_state) == 0
    assert "next_runs" in str(page.failure)
    header, *rows = page.pressed("next:4").make().splitlines()
    assert (header, len(rows)) == ("F,u", 4)


def test_a_table_survives_the_editor_and_a_link():
    model = rs.Runs("F;u;Peak stress\n1.500;2;3\n", output={"s": "Peak stress"}, formula="s - u", decimal=",")
    problem = rs.Problem(variables={"F": rs.Normal(mean=10, std=2)}, limit_state=model)
    assert Draft(cells_of(problem)).read().problem == problem == unpack(pack(problem))
    assert "finished runs" in Form.objection(problem)


def test_headings_stay_text_and_the_upload_can_be_undone(page):
    before = page.problem
    html = upload(page, "runs.csv", b"R,S,<img src=x>\n1,2,3\n", purpose="runs")
    assert "<img src=x>" not in html
    assert "&lt;img src=x&gt;" in html
    page.editing.send({"action": "undo"})
    assert page.editing.reply.reading.problem == before
