"""What users stored or wrote with the release 3f9a3b4 still works. 3f9a3b4/README.md describes the files."""

import json
import runpy
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path
from urllib.parse import parse_qsl

import pytest
from bokeh.models import GlyphRenderer

import relsens as rs
from notebook_runs import NOTEBOOKS, code_of, kernel_in, run
from released import test_stored
from relsens_dashboard import pages
from truth import assert_close

HERE = Path(__file__).with_name("3f9a3b4")
LINKS = [dict(parse_qsl(query)) for query in (HERE / "links.txt").read_text(encoding="utf-8").split()]


def program(name, **given):
    return runpy.run_path(str(HERE / "programs" / f"{name}.py.txt"), given)


def opened(link):
    query = dict(link)
    return pages.load(query.pop("page"))(link=query)


def drawn(root):
    """The columns of every glyph."""
    return [renderer.data_source.data for renderer in root.select({"type": GlyphRenderer})]


def lost(found, stored, path=""):
    """The paths of what is stored and not found again. Keys that were added since do no harm."""
    if isinstance(stored, dict):
        for key, item in stored.items():
            yield from lost(found[key], item, f"{path}/{key}") if key in found else [f"{path}/{key}"]
    elif isinstance(stored, list):
        for place, pair in enumerate(zip(found, stored, strict=True)):
            yield from lost(*pair, f"{path}/{place}")
    elif found != (pytest.approx(stored, rel=1e-9, abs=0) if isinstance(stored, float) else stored):
        yield path


def test_the_problem_file_loads_and_is_written_unchanged():
    problem = rs.load(HERE / "problems/stated.toml")
    again = rs.loads(rs.dumps(problem))
    assert again == problem
    assert (again.title, again.source, again.values) == (problem.title, problem.source, problem.values)
    assert rs.dumps(again) == rs.dumps(problem)


@pytest.mark.parametrize("name", ["active-learning", "dynamics", "no-failure", "sorm", "stated-auto"])
def test_a_saved_result_comes_back_whole(name):
    path = HERE / "results" / f"{name}.json"
    stored, result = json.loads(path.read_text(encoding="utf-8")), rs.load_result(path)
    written = json.loads(result.to_json())
    assert set(stored) <= set(written)
    # A later format may be written, and the problem's text may be laid out otherwise.
    del stored["format"]
    assert rs.loads(stored.pop("problem")) == result.problem == rs.loads(written["problem"])
    assert not list(lost(written, stored))
    assert result.pf.value == stored["pf"]["value"]
    assert (list(result.warnings), list(result.notes)) == (stored["warnings"], stored["notes"])
    assert set(result.sensitivities) == set(stored["sensitivities"])
    assert set(result.modes) == set(stored["modes"])
    assert len(result.design_points) == len(stored["design_points"])


@pytest.mark.parametrize("link", LINKS, ids=lambda link: link["page"])
def test_a_link_opens(link):
    page = opened(link)
    assert not page.errors
    assert page.failure is None
    assert page.outcome is not None or link["page"] == "workbench"
    if "file" in link:
        assert page.problem == rs.load(HERE / "problems/stated.toml")
    else:
        assert {"page": link["page"], **page.link()} == link
    if "pins" in link:
        assert not [warning for warning in page.warnings() if "pinned" in warning]


@pytest.mark.fixed_seeds
def test_the_store_still_serves_its_model(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(shutil.copytree(HERE / "store", tmp_path / "store"))
    old = json.loads(Path("modes.json").read_text(encoding="utf-8"))
    # Spoil what is stored: only a run that reads it can then find that the failed calls alone are failures.
    shutil.copyfile("calls.sqlite", "safe.sqlite")
    with closing(sqlite3.connect("safe.sqlite")) as database, database:
        database.execute(
            "UPDATE evaluations SET output = json_set(output, '$.strength', 100.0, '$.limit', 100.0)"
            " WHERE output LIKE '{\"strength\"%'"
        )
    options = "--allow-code --method monte-carlo --samples 100 --store"
    new = test_stored.run(capsys, "modes.toml", f"{options} calls.sqlite")
    assert new["pf"]["value"] == old["pf"]["value"]
    assert new["modes"].keys() == old["modes"].keys()
    assert new["failed_calls"] == old["failed_calls"] == 3
    assert test_stored.run(capsys, "modes.toml", f"{options} safe.sqlite")["pf"]["value"] == 0.03


def test_a_page_that_a_user_wrote_computes_draws_and_links():
    page = program("page")["page"]
    assert (page.errors, page.failure) == ({}, None)
    assert page.problem == rs.example("roof-truss")
    assert page.finding() == f"Pf is **{page.outcome.pf}**."
    assert "samples=2000" in page.code().replace("_", "")
    assert list(page.warnings()) == list(page.outcome.warnings)
    assert page.questions[0].judge(page)[0] in page.questions[0].choices

    root = page.__panel__().get_root()
    assert page.bars.figure in root.references()
    bars = repr(drawn(page.bars.figure))
    page.seed = 1
    assert page.outcome.seed == 1
    assert repr(drawn(page.bars.figure)) != bars

    page.set({"seed": -1, "method": "form"})
    assert set(page.errors) == {"seed"}
    assert type(page)(link=page.link()).outcome.pf.value == page.outcome.pf.value


def test_a_chart_that_a_user_wrote_is_drawn():
    study = rs.sweep(rs.example("linear"), "beta", [2, 3], "form")
    columns = drawn(program("chart", study=study)["plot"].figure)
    assert any(list(data.get("beta", ())) == pytest.approx([2, 3]) for data in columns)


def test_a_method_that_a_user_wrote_gives_derivatives():
    result = program("method")["result"]
    assert_close(result.sensitivities["c"], *result.problem.reference["c"], max_cov=0.1)


def test_a_distribution_that_a_user_wrote_has_its_moments():
    variable = program("distribution")["problem"].variables["x"]
    assert (variable.mean, variable.std) == pytest.approx((1, 0.2))


@pytest.fixture(scope="module")
def kernel(tmp_path_factory):
    with kernel_in(tmp_path_factory.mktemp("notebooks")) as manager:
        yield manager


def changed_notebooks():
    """Today's notebooks start with all the code of the others, and are run anyway."""
    current = [code_of(path) for path in NOTEBOOKS]
    released = {path: code_of(path) for path in sorted(HERE.glob("notebooks/*.ipynb"))}
    return [path for path, code in released.items() if not any(ours[: len(code)] == code for ours in current)]


@pytest.mark.parametrize("path", changed_notebooks(), ids=lambda path: path.stem)
def test_a_copy_of_a_notebook_runs_and_its_solutions_pass_their_checks(path, kernel):
    run(path, kernel, is_shown=False)
