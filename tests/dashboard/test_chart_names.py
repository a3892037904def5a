"""Users' names stay text in charts for print."""

import pytest

import relsens as rs
from relsens_dashboard import charts

NAMES = ("cost $_{ $", "US$ 5 to US$ 6")
PROBLEM = rs.Problem(
    title="a $^$ b",
    variables={"R": rs.Normal(mean=5, std=1, unit="$_$"), "S": rs.Normal(mean=1, std=1, unit="$")},
    limit_state=lambda R, S: dict(zip(NAMES, (R - S, R - 1.1 * S + 0.1), strict=True)),
)


@pytest.mark.parametrize("name", ["design_point", "modes"])
def test_a_dollar_sign_starts_no_formula(name, tmp_path):
    chart = getattr(charts, name)(rs.estimate(PROBLEM, rs.ImportanceSampling(samples=300), rng=0))
    text = charts.save(chart, tmp_path / "chart.svg").read_text()
    assert all(mode in text for mode in NAMES)
