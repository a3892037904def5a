"""Tables of runs as people keep them, in problem files and on the command line."""

import io
import math

import numpy as np
import pandas as pd
import pytest

import relsens as rs
from relsens.cli import main
from relsens.runs.placing import data_of

VARIABLES = {"E": rs.Normal(mean=210, std=10, unit="GPa"), "F": rs.Normal(mean=1500, std=200)}
FILE = """
[parameters]
limit = 10

[variables]
E = { distribution = "normal", mean = 210, std = 10 }
F = { distribution = "normal", mean = 1500, std = 200 }

[model]
runs = "runs.csv"
output = "u"
formula = "limit - output"
"""


def read(table, variables=VARIABLES, **options):
    model = rs.Runs(table, **{"output": "u"} | options)
    data = data_of(model, rs.Problem(variables=variables, limit_state=model))
    return np.column_stack([*data.inputs.values(), *data.outputs.values()]).tolist()


@pytest.mark.parametrize(
    "table",
    [
        "E,F,u\n210.5,1500,7.25\n190,1200,6.5\n",
        "id;E [GPa];F (kN);u / mm;note\nA;210,5;1.500;7,25;first try\nB;190;1.200;6,5;\n",
        "Beam study\nRuns,2\n\n,Inputs,,Output\nrun,E,F,u\n,GPa,kN,mm\n"
        "1,210.5,1500,7.25\n2,190,1200,6.5\nMean,200,1350,7\n",
        "# E F u\n2.105D+02 1.5e3 7.25\n# restarted\n190 1200 6.5\n",
        "U [mm]   F [kN]   e [GPa]\n7.25   1500   210.5\n6.5   1200   190\n",
        "E\tF\tu\n210.5\t1500\t\n210.5\t1500\t7.25\nE\tF\tu\n190\t1200\t6.5\n190\t1200\t6.5\nSource: the office\n",
        "E,F,u\r\n210.5,1500,7.25\r\n190,1200,6.5\r\n".encode("utf-16"),
        {"E": [210.5, 190], "F": [1500, 1200], "u": [7.25, 6.5], "when": pd.to_datetime(["2024-01-02"] * 2)},
    ],
)
def test_tables_that_mean_the_same(table):
    assert read(table) == [[210.5, 1500, 7.25], [190, 1200, 6.5]]
    problem = rs.Problem(variables=VARIABLES, limit_state=rs.Runs(table, output="u"))
    assert rs.loads(rs.dumps(problem)) == problem


def test_a_workbook_with_other_sheets():
    with pd.ExcelWriter(content := io.BytesIO()) as writer:
        pd.DataFrame({"name": ["E"], "mean": [210]}).to_excel(writer, sheet_name="About")
        pd.DataFrame({"E": [210.125], "F": [1500], "u": [7.25]}).to_excel(writer, sheet_name="Runs")
    assert read(content.getvalue()) == [[210.125, 1500, 7.25]]


@pytest.mark.parametrize("cell", ["", "NaN", "no convergence", "#N/A", "-", "ERROR 201"])
def test_an_output_that_is_no_number_is_a_failed_run(cell):
    assert math.isnan(read(f"E,F,u\n210,1500,7\n190,1200,{cell}\n")[1][2])


@pytest.mark.parametrize("header", ["X[0],X[1]", "X[1] [m],X[2] [m]", "X_1,X_2", "X0,X1"])
def test_the_columns_of_a_vector(header):
    assert read(f"{header},u\n1,2,3\n", {"X": rs.Normal(mean=0, std=1, size=2)}) == [[1, 2, 3]]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("E,F,u\n210,,7\n", "Row 2: the input 'F'"),
        ("E,F,u\n210,1500,7 mm\n", "Row 2, column 'u'"),
        ("E,F,u\n210,1500,>100\n", "not a plain number"),
        ("E,F,u\n210,5,1500,7,25\n", "do not line up"),
        ("E;F;u\n210;1.500;7\n", "decimal mark"),
        ("E [MPa],F,u\n210000,1500,7\n", "differ in their units"),
        ("E,F [10^3 N],u\n210,1.5,7\n", "may change the meaning"),
        ("E,F [kN],F [N],u\n210,1,1000,7\n", "both stand for F"),
        ("E,F,w\n210,1500,7\n", "no column 'u'"),
        ("a,b,u\n210,1500,7\n", "No column of the table is named as a random variable"),
        ("210,1500,7\n190,1200,6\n", "No header row"),
        (7, "must be a DataFrame"),
    ],
)
def test_what_is_in_doubt_is_refused(table, message):
    with pytest.raises(rs.ProblemError, match=message):
        read(table)


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "beam.toml").write_text(FILE)
    (tmp_path / "runs.csv").write_text("job;F [kN];E;u [mm]\nfirst;1500;210,5;7,25\n")
    return tmp_path


def test_a_saved_problem_still_names_its_file(folder):
    (folder / "other").mkdir()
    rs.load(folder / "beam.toml").save(copy := folder / "other" / "beam.toml")
    assert 'runs = "../runs.csv"' in copy.read_text()
    assert rs.load(copy) == rs.loads(FILE, folder=folder)


def test_text_from_elsewhere_reads_no_file(folder, monkeypatch):
    monkeypatch.chdir(folder)
    with pytest.raises(rs.ProblemError, match="give loads the folder"):
        rs.loads(FILE)


def test_the_command_line_proposes_rows_that_fit_the_table(folder, capsys):
    assert main(["next-runs", str(folder / "beam.toml"), "11", "--seed", "0"]) == 0
    header, *rows = capsys.readouterr().out.splitlines()
    assert (header, len(rows)) == ("job;F [kN];E;u [mm]", 11)
    with (folder / "runs.csv").open("a") as table:
        for row in rows:
            F, E = (float(cell.replace(",", ".")) for cell in row.split(";")[1:3])
            print(row + str(F / E).replace(".", ","), file=table)
    assert main(["run", str(folder / "beam.toml"), "--seed", "0", "--full"]) == 0
    assert "12 finished runs" in capsys.readouterr().out


@pytest.mark.parametrize("count", [0, 2.5, True, 10**6])
def test_the_number_of_runs_is_checked(folder, count):
    with pytest.raises(rs.SettingsError, match="number of runs"):
        rs.next_runs(rs.load(folder / "beam.toml"), count)
