import io
import re
import zipfile

import openpyxl
import pytest

import relsens as rs
from relsens import limits
from relsens.files.table import read_table

CLEAN = """name,distribution,mean,std,cov,lower,upper,unit
R,lognormal,12500.5,,0.07,,,kN/m²
S,normal,-3,0.75,,,,µm
a,uniform,,,,0.5,2,
"""
EXPECTED = {
    "R": rs.Lognormal(mean=12500.5, cov=0.07, unit="kN/m²"),
    "S": rs.Normal(mean=-3, std=0.75, unit="µm"),
    "a": rs.Uniform(lower=0.5, upper=2),
}
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
KEPT_BY_HAND = """Table 2: Basic variables, final

No.\tVariable\tSymbol\tDISTRIBUTION\tMean value [SI]\tStd. dev.\tCV\tMin\tMax\tUnits\tNotes
1\tYield strength\tR\tLog-normal\t12,500.5\t–\t7 %\t\t\tkN/m²\t"from tests,\nin 2019"
\t\t\t\t
2\tSettlement\t S \tGaussian\t−3\t7.5×10⁻¹\t25%\tn/a\t\tµm
3\tGap\ta\tRectangular\t1.25\t0.433\t\t0.5\t2
Source: our own tests
"""


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        GERMAN,
        "sep=;\n" + GERMAN.replace("12500,5", "12.500,5"),
        GERMAN.replace("12500,5", "12\u00a0500,5"),
        CLEAN.replace(",cov,", ",CoV (%),").replace("0.07", "7"),
        CLEAN.replace(",", " | "),
        CLEAN.replace("\n", ",,\r\n\r\n"),
        KEPT_BY_HAND,
    ],
)
def test_tables_as_people_keep_them(text):
    assert rs.read_variables(text) == EXPECTED


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_encodings(tmp_path, encoding):
    path = tmp_path / "variables.csv"
    path.write_bytes(GERMAN.replace("\n", "\r\n").encode(encoding))
    assert rs.read_variables(path) == rs.read_variables(str(path)) == EXPECTED


def workbook(*sheets):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    for title in sheets:
        sheet = book.create_sheet(title)
        for row in (
            ["Loads"],
            [],
            [None, "Name", "Type", "Mean", "CoV [%]"],
            [None, "R", "Gumbel", 1.234, 0.07],
        ):
            sheet.append(row)
        sheet.append([None, "S", "normal", "2,5", 12])
        sheet["E4"].number_format = "0%"
    book.save(content := io.BytesIO())
    return content.getvalue()


def test_workbooks():
    expected = {"R": rs.Gumbel(mean=1.234, cov=0.07), "S": rs.Normal(mean=2.5, cov=0.12)}
    assert rs.read_variables(workbook("new")) == expected
    assert rs.read_variables(workbook("new", "old"), sheet="old") == expected
    with pytest.raises(rs.ProblemError, match="'new' and 'old' both"):
        rs.read_variables(workbook("new", "old"))
    with pytest.raises(rs.ProblemError, match="not a readable"):
        rs.read_variables(workbook("new")[:900])
    with zipfile.ZipFile(large := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("sheet.xml", bytes(limits.WORKBOOK_BYTES + 1))
    with pytest.raises(rs.ProblemError, match="too large"):
        rs.read_variables(large.getvalue())


def edited(cells=(), merged=(), formats=()):
    book = openpyxl.Workbook()
    sheet = book.active
    sheet.append(["Name", "Type", "Mean", "CoV", "Min", "Max", "Notes"])
    sheet.append(["R", "normal", 10, 0.8, 1, 30])
    sheet.append(["S", "normal", 5, 0.2])
    for place, value in dict(cells).items():
        sheet[place] = value
    for place in merged:
        sheet.merge_cells(place)
    for place, number_format in dict(formats).items():
        sheet[place].number_format = number_format
    book.save(content := io.BytesIO())
    return content.getvalue()


def with_saved_value(content, cell):
    """The workbook with the value that another program would have saved for its one formula."""
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(out := io.BytesIO(), "w") as new:
        for name in old.namelist():
            new.writestr(name, re.sub(rb'<c r="E3"[^>]*><f>.*?</c>', cell, old.read(name)))
    return out.getvalue()


def test_a_formula_counts_only_with_a_saved_value():
    content = edited({"E3": "=E2*2", "G3": "=TODAY()"})
    for unsaved in (content, with_saved_value(content, b'<c r="E3"><f>E2*2</f><v>0</v></c>')):
        with pytest.raises(
            rs.ProblemError, match="Row 3: cell E3 holds a formula whose value was never saved"
        ):
            rs.read_variables(unsaved)
    saved = with_saved_value(content, b'<c r="E3"><f>E2*2</f><v>2</v></c>')
    assert rs.read_variables(saved)["S"] == rs.Normal(mean=5, cov=0.2, lower=2)
    blank = with_saved_value(content, b'<c r="E3" t="str"><f>""</f><v></v></c>')
    assert rs.read_variables(blank)["S"] == rs.Normal(mean=5, cov=0.2)


def test_a_cell_merged_downwards_holds_for_each_row():
    found = rs.read_variables(edited(merged=["B2:B3", "E2:E9", "G1:J1"]))
    assert found["S"] == rs.Normal(mean=5, cov=0.2, lower=1)


@pytest.mark.parametrize("place", ["E2:F2", "E1:F1", "C3:D3"])
def test_a_number_or_a_heading_merged_sideways_is_refused(place):
    with pytest.raises(rs.ProblemError, match=f"cells {place} are merged"):
        rs.read_variables(edited(merged=[place]))


@pytest.mark.parametrize(("number_format", "cov"), [('0.0" %"', 0.008), (r"0.0\%", 0.008), ("0.0%", 0.8)])
def test_a_percentage_is_what_the_cell_shows(number_format, cov):
    assert rs.read_variables(edited(formats={"D2": number_format}))["R"].given["cov"] == cov
    assert rs.read_variables(edited(formats={"C3": '0" %"'}))["S"].mean == 5


def test_the_rest_of_the_table_or_an_option_settles_an_ambiguity():
    text = "name;distribution;mean;std\nR;normal;1.250;{}"
    assert rs.read_variables(text.format("0.5"))["R"].mean == 1.25
    assert rs.read_variables(text.format("0,5"))["R"].mean == 1250
    assert rs.read_variables(text.format("5"), decimal=",")["R"].mean == 1250
    with pytest.raises(rs.ProblemError, match=r"Row 2: '1\.250' under 'mean' is ambiguous.*1\.25 or 1250"):
        rs.read_variables(text.format("5"))
    greek = "name,distribution,mean,std\nβ,normal,1,2".encode("cp1253")
    assert list(rs.read_variables(greek, encoding="cp1253")) == ["β"]
    with pytest.raises(rs.ProblemError, match="code page is ambiguous"):
        rs.read_variables(greek)


@pytest.mark.parametrize(
    ("columns", "cells", "expected"),
    [
        ("loc,scale", "gumbel,1.577,1.283,1,1", rs.Gumbel(loc=1, scale=1)),
        ("log_mean,log_std", "lognormal,1.133,0.604,0,0.5", rs.Lognormal(log_mean=0, log_std=0.5)),
        ("shape,rate", "gamma,2,1,4,2", rs.Gamma(shape=4, rate=2)),
    ],
)
def test_moments_beside_the_usual_parameters_must_agree_with_them(columns, cells, expected):
    text = f"name,distribution,mean,std,{columns}\nR,{cells}"
    assert rs.read_variables(text) == {"R": expected}
    with pytest.raises(rs.ProblemError, match="but its other cells give"):
        rs.read_variables(text.replace("mean,std", "std,mean"))


def test_a_variance_stands_for_the_standard_deviation():
    text = "name,distribution,mean,variance\nR,normal,1,{}"
    assert rs.read_variables(text.format(4)) == {"R": rs.Normal(mean=1, std=2)}
    with pytest.raises(rs.ProblemError, match="variance of R must be positive"):
        rs.read_variables(text.format(-4))


def test_constants_are_parameters():
    text = CLEAN + "L,Deterministic,4.5,0"
    assert read_table(text) == (EXPECTED, {"L": 4.5})
    assert rs.read_variables(text) == EXPECTED | {"L": rs.Deterministic(mean=4.5)}


def test_a_table_states_all_that_a_file_does():
    text = """Name;Type;Mean;CoV;Char. value;Fractile;Max of;Shift;Min;Mode;Max;Values;Probabilities
    R;lognormal;1.1*m;15%;;;;20
    Q;gumbel;;0,3;50;98%;50
    k;normal;30;0,25;;;;;0;bending;∞
    t;triangle;;;;;;;1;2;4
    on;discrete;;;;;;;;;;0 1,5;"98 %; 2 %"
    c;normal;7;0
    T;normal;=Q;0,1
    """
    assert rs.read_variables(text) == {
        "R": rs.Lognormal(mean="1.1*m", cov=0.15, shift=20),
        "Q": rs.Gumbel(characteristic=50, fractile=0.98, cov=0.3, maximum_of=50),
        "k": rs.Normal(mean=30, cov=0.25, lower=0),
        "t": rs.Triangular(lower=1, mode=2, upper=4),
        "on": rs.Discrete(values=[0, 1.5], probabilities=[0.98, 0.02]),
        "c": rs.Normal(mean=7, cov=0),
        "T": rs.Normal(mean="Q", cov=0.1),
    }


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.07", "7", "Row 2: a CoV of 7 is ambiguous"),
        ("0.75,", "0.75,0.5", "Row 3: S has cov 0.5, but its other cells give 0.25"),
        ("0.75", "25%", "percentage"),
        ("0.75", "#DIV/0!", "'#DIV/0!' under 'std' is not a number"),
        ("0.75", "unknown", r"not a number. If it names a design parameter, write \(unknown\)"),
        ("0.75", "1-2", "not a number"),
        ("0.5,2,", "0,5,2,", "Row 4: its cells do not line up"),
        ("upper", "uper", "'uper' holds numbers.*Did you mean 'upper'"),
        ("cov", "SD", "'std' and 'SD' mean the same"),
        ("a,uniform", "S,uniform", "Row 4: 'S' appears twice"),
        ("a,uniform", "a b,uniform", "not a valid name"),
        (",normal", ",", "S has no distribution"),
        ("lognormal", "lognormall", "Did you mean 'lognormal'"),
        ("distribution", "kind", "No header row"),
        ("a,uniform", "a,uniform\n" * limits.TABLE_ROWS, "more than 5,000 rows"),
    ],
    ids=lambda text: text[:20],
)
def test_a_fault_is_named(old, new, message):
    with pytest.raises(rs.ProblemError, match=message):
        rs.read_variables(CLEAN.replace(old, new))


@pytest.mark.parametrize(
    ("headings", "expected"),
    [
        ("Mean;Std/Mean", {"mean": 5, "cov": 0.2}),
        ("μ;σ/μ", {"mean": 5, "cov": 0.2}),
        ("Mean;SD / mean [%]", {"mean": 5, "cov": 0.002}),
        ("Mean value μ [kN/m²];CoV (σ/μ)", {"mean": 5, "cov": 0.2}),
        ("Mean (ln);Std (ln X)", {"log_mean": 5, "log_std": 0.2}),
        ("Mean in MPa√m;Std. dev., s (MPa√m)", {"mean": 5, "std": 0.2}),
        ("Mean / kN;V [-]", {"mean": 5, "cov": 0.2}),
        ("Mean (log);Std (log)", "natural logarithm"),
        ("Mean (log10);Std", "'log10' may change its meaning"),
        ("log(mean);log(std)", "No header row"),
        ("Mean/Nominal;CoV", "'Nominal' may change"),
        ("Mean;Std (relative)", "'relative' may change"),
        ("Mean [10³ kN];CoV", "may change"),
        ("Mean;CoV [‰]", "may change"),
        ("Mean;√Variance", "may change"),
        ("Mean [kN];Std [N]", "differ in their units"),
        ("Mean [m];Std [mm]", "differ in their units"),
        ("Mean [MPa];Std [mPa]", "differ in their units"),
    ],
)
def test_a_heading_is_understood_whole_or_refused(headings, expected):
    text = f"Name;Distribution;{headings}\nR;lognormal;5;0.2"
    if isinstance(expected, dict):
        assert rs.read_variables(text) == {"R": rs.Lognormal(**expected)}
    else:
        with pytest.raises(rs.ProblemError, match=expected):
            rs.read_variables(text)


@pytest.mark.parametrize(
    ("cell", "values"),
    [
        ("[100,200,300]", [100, 200, 300]),
        ("50,100,200", [50, 100, 200]),
        ("[0,1]", [0, 1]),
        ("0.5,1.5", [0.5, 1.5]),
        ("1 000; 2 000", [1000, 2000]),
        ("1,5", None),
        ("[1,000,2,000]", None),
        ("1 000 2 000", None),
        ("100,200, 300", None),
        ("[100", None),
    ],
)
def test_a_list_is_read_right_or_refused(cell, values):
    text = f"name\tdistribution\tvalues\nX\tdiscrete\t{cell}"
    if values:
        assert rs.read_variables(text) == {"X": rs.Discrete(values=values)}
    else:
        with pytest.raises(rs.ProblemError, match=r"ambiguous|not a number"):
            rs.read_variables(text)


@pytest.mark.parametrize(
    "row", ["#REF!,normal,1,2", "#N/A,#N/A,#N/A", "#BEZUG!", "####,normal,1,2", "Q normal 1 2", ",,,,in %"]
)
def test_a_row_that_is_no_remark_is_not_dropped(row):
    with pytest.raises(rs.ProblemError, match="Row 5"):
        rs.read_variables(CLEAN + row)


def test_comments_are_skipped_and_an_error_in_an_ignored_column_loses_nothing():
    assert rs.read_variables(CLEAN + "#Q,normal,1,2\n# old, 2019\n#,normal,1,2\n######") == EXPECTED
    assert list(rs.read_variables("No.,name,type,mean,std\n1,R,normal,1,2\n#REF!,S,normal,1,2")) == ["R", "S"]
    with pytest.raises(rs.ProblemError, match="cell A3 holds a formula"):
        rs.read_variables(edited({"A3": "=Other!A1"}))


@pytest.mark.parametrize("cell", ["0.1*m", "=m", "L/250", "a+b", "sqrt(m)", "5 mm", "#REF!"])
def test_an_unknown_column_of_formulas_is_refused(cell):
    with pytest.raises(rs.ProblemError, match="'Cut-off' holds numbers or formulas"):
        rs.read_variables(f"name;type;mean;std;Cut-off\nR;normal;1;2;{cell}")


@pytest.mark.parametrize("cell", ["self-weight", "C30/37", "EN 1990", "kN/m^2", "load", "yes/no"])
def test_an_unknown_column_of_text_is_skipped(cell):
    assert list(rs.read_variables(f"name;type;mean;std;Kind\nR;normal;1;2;{cell}")) == ["R"]


def test_a_cut_is_noted():
    variables = rs.read_variables("name,type,mean,std,min,max\nR,normal,10,2,7,13\nS,beta,5,1,0,9")
    (note,) = rs.Problem(variables=variables, limit_state="R - S").notes
    assert note.startswith("The distribution of R is cut off")


@pytest.mark.parametrize(
    ("name", "family"),
    [
        ("Extreme Type I", "gumbel"),
        ("Extreme value type 1 (max)", "gumbel"),
        ("Type I smallest", "gumbel-min"),
        ("EV II", "frechet"),
        ("Extreme Type III (smallest value)", "weibull"),
    ],
)
def test_the_types_of_extreme_values(name, family):
    assert rs.read_variables(f"name,type,mean,std\nR,{name},10,2")["R"].family == family
