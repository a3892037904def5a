"""Programs written against a release keep working: names, members, arguments, flags and import paths."""

import importlib
import json
import re
import sys
from pathlib import Path

import numpy as np
import pytest

import relsens as rs
from released import interface
from relsens import released_paths
from relsens.cli import main
from relsens_dashboard import draw, pages

HERE = Path(__file__).parent
RELEASES = {
    name: json.loads((folder / "interface.json").read_text(encoding="utf-8"))
    for name, folder in {"139b875": HERE, "3f9a3b4": HERE / "3f9a3b4"}.items()
}


def released(part):
    """The entries of that part of the interface, from every release."""
    return [entry for release in RELEASES.values() for entry in release.get(part, {}).items()]


def broken_names():
    faults = []
    for path, arguments in released("names"):
        try:
            item = interface.resolve(path)
        except (ImportError, AttributeError):
            faults.append(f"{path} is gone")
            continue
        if arguments is not None and not callable(item):
            faults.append(f"{path} can no longer be called")
        elif arguments is not None:
            faults += [
                f"{path} {how}" for how in interface.broken_arguments(arguments, interface.arguments(item))
            ]
    return faults


def test_names_members_and_arguments():
    assert not broken_names()


@pytest.mark.parametrize("module", interface.MODULES)
def test_a_star_import_gives_the_released_names(module):
    imported = {}
    exec(f"from {module} import *", imported)
    names = {match[1] for path, _ in released("names") if (match := re.fullmatch(rf"{module}:(\w+)", path))}
    assert names
    assert not names - set(imported)


def test_a_removed_name_or_member_is_noticed(monkeypatch):
    monkeypatch.delattr(draw, "forest")
    monkeypatch.delattr(rs.Problem, "save")
    monkeypatch.setitem(sys.modules, "relsens.methods.base", None)
    assert set(broken_names()) >= {
        "relsens_dashboard.draw:forest is gone",
        "relsens:Problem.save is gone",
        "relsens.methods.base:Steps is gone",
    }


@pytest.mark.parametrize(
    ("later", "fault"),
    [
        (lambda a, b=1, new=0, *, c=2, other=3: 0, None),
        (lambda a=0, b=1, c=2: 0, None),
        (lambda a, *, c=2: 0, "lost the argument b"),
        (lambda a, new=0, b=1, *, c=2: 0, "no longer takes b in position 2"),
        (lambda a, *, b=1, c=2: 0, "no longer takes b in position 2"),
        (lambda a, /, b=1, *, c=2: 0, "no longer takes a as a keyword"),
        (lambda a, b, *, c=2: 0, "now requires b"),
        (lambda a, b=1, *, c=2, new: 0, "now requires new"),
    ],
)
def test_a_changed_argument_is_noticed(later, fault):
    earlier = interface.arguments(lambda a, b=1, *, c=2: 0)
    assert list(interface.broken_arguments(earlier, interface.arguments(later))) == [fault] * bool(fault)


def test_classes_keep_their_bases():
    for path, bases in released("bases"):
        assert all(issubclass(interface.resolve(path), interface.resolve(base)) for base in bases), path
    assert issubclass(rs.RelsensError, ValueError)


def test_instances_keep_their_attributes():
    found = {label: interface.attributes(item) for label, item in interface.specimens().items()}
    assert not [
        f"{label}.{name}"
        for label, names in released("attributes")
        for name in names
        if name not in found[label]
    ]


@pytest.mark.parametrize(("key", "earlier"), released("settings"))
def test_methods_keep_their_settings_and_choices(key, earlier):
    settings = interface.settings(rs.METHODS[key])
    for name, choices in earlier.items():
        assert name in settings
        assert set(choices) <= set(settings[name]), name


@pytest.mark.parametrize(
    "case",
    [case for release in RELEASES.values() for case in release["distributions"]],
    ids=lambda case: case["class"],
)
def test_distributions_keep_their_keywords_and_their_meaning(case):
    made = getattr(rs, case["class"])(**case["keywords"], unit="kN", size=2, rho=0.1)
    assert [made.mean, made.std] == pytest.approx(case["moments"], rel=1e-9, nan_ok=True)


@pytest.mark.parametrize(("command", "earlier"), released("commands"))
def test_commands_keep_their_flags(command, earlier, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([command, "--help"])
    assert command in capsys.readouterr().out
    flags = interface.command_line(command)
    for flag, count in earlier.items():
        assert flag in flags
        assert flags[flag] == count or (count is None and flags[flag] in ("?", "*", "+")), flag


@pytest.mark.parametrize("release", RELEASES)
def test_examples_and_pages_keep_their_names(release):
    assert set(RELEASES[release]["examples"]) <= set(rs.EXAMPLES)
    assert set(RELEASES[release]["pages"]) <= set(pages.NAMES)


def test_pages_keep_their_controls():
    for page, controls in released("controls"):
        assert set(controls) <= set(pages.load(page).param), page


@pytest.mark.parametrize("path", released_paths.MOVED)
def test_a_moved_module_is_found_at_its_old_path(path):
    old, new = importlib.import_module(path), importlib.import_module(released_paths.MOVED[path])
    names = interface.public_names(new)
    assert names or hasattr(new, "__path__")  # a package may hold nothing but modules
    assert all(getattr(old, name) is getattr(new, name) for name in names)


def test_a_renamed_class_is_found_by_its_old_name():
    for path, names in released_paths.RENAMED.items():
        module = importlib.import_module(path)
        assert all(getattr(module, old) is getattr(module, new) for old, new in names.items()), path


def test_a_problem_saves_itself(tmp_path):
    problem = rs.example("roof-truss")
    problem.save(tmp_path / "truss.toml")
    assert rs.load(tmp_path / "truss.toml") == problem


def details(example, method):
    return rs.estimate(rs.example(example), method, rng=0).details


def test_details_of_form_and_importance_sampling():
    point = details("exponential", rs.FORM())[0]
    assert point.alpha.shape == point.u.shape == (2,)
    assert np.allclose(point.u, np.linalg.norm(point.u) * point.alpha, atol=1e-4)
    sample = details("linear", rs.ImportanceSampling(samples=200, smoothing=0.3))
    assert sample.u.shape == (200, 1)
    assert np.allclose(sample.g, 3.5 - sample.u[:, 0])
    assert np.mean(sample.weight * (sample.g <= 0)) == pytest.approx(2.326e-4, rel=0.5)


def test_details_of_splitting():
    particles = details("linear", rs.MovingParticles(samples=200))
    assert particles.moves.mean() == pytest.approx(-np.log(2.326e-4), abs=4 * np.sqrt(8.4 / 200))
    assert 0 < particles.curve().probability[-1] <= 1
    levels = details("linear-levels", rs.Multilevel(samples=500))
    assert len(levels.terms) == len(levels.calls) > 1
    assert float(levels.missed) >= 0


def test_renamed_members_of_details_keep_their_released_names():
    subsets = details("linear", rs.METHODS["subset"](samples=200))
    particles = details("linear-levels", rs.Multilevel(samples=100, burn_in=2)).descent
    for record in (subsets, particles):
        assert record.stages[-1].probability == record.probability < 0.1
        assert np.array_equal(record.points.family, record.points.ancestor)
        assert record.doubts() == record.chain_warnings()


def test_the_points_of_details_map_to_physical_values_in_two_steps():
    variables = {"a": rs.Normal(mean=10, std=2), "b": rs.Normal(mean=0, std=1)}
    problem = rs.Problem(variables=variables, correlations={("a", "b"): 0.6}, limit_state="20 - a - b")
    z = problem.transform.correlated(np.array([[1.0, 1.0]]))
    assert problem.transform.physical(z) == {"a": pytest.approx([12]), "b": pytest.approx([1.4])}


def test_details_of_first_excursion():
    found = details("shear-frame", rs.FirstExcursion(samples=50))
    assert np.size(found.betas) == len(found.times) * len(found.names)
    assert min(found.frequencies) > 0
    assert found.bound > 0
    assert found.fit is None
