"""An existing structure in the workbench: pasted test results, a proof load, and then time."""

import json

from playwright.sync_api import expect

import relsens as rs

TESTS = [25.8, 27.8, 30.0, 32.4, 34.9]
PASTE = """(box, text) => {
  const clipboardData = new DataTransfer()
  clipboardData.setData("text/plain", text)
  box.dispatchEvent(new ClipboardEvent("paste", {clipboardData, bubbles: true, cancelable: true}))
}"""


def test_pasted_data_a_proof_load_and_time(tab):
    page = tab.open("workbench", {"target": "3.5"})

    def cell(label):
        return page.get_by_label(label, exact=True)

    tab.press("New")
    expect(cell("Limit state")).to_be_focused()
    page.keyboard.type("R - S")
    tab.press("Make R a variable")
    cell("mean of R").evaluate(PASTE, "\n".join(map(str, TESTS)))
    expect(cell("data of R")).to_be_visible()
    tab.press("Make S a variable")
    cell("mean of S").fill("17")
    with tab.changing():
        cell("std of S").fill("2")

    tab.press("Add evidence")
    expect(cell("Formula of evidence 1")).to_be_focused()
    page.keyboard.type("R > proof")
    tab.press("Make proof a parameter")
    cell("value of proof").fill("22")
    expect(page.locator(".finding:not(.stale)").first).to_contain_text("Before it, Pf was")
    tab.settle()
    with page.expect_download() as waiting:
        tab.press("JSON")
    shown = json.loads(waiting.value.path().read_text())
    problem = rs.Problem(
        variables={"R": rs.Normal(data=TESTS), "S": rs.Normal(mean=17, std=2)},
        parameters={"proof": 22},
        limit_state="R - S",
        given=[{"event": "R > proof"}],
    )
    expected = rs.estimate(problem, rng=0)
    assert (shown["pf"]["value"], shown["prior"]["value"]) == (expected.pf.value, expected.prior.value)
    assert expected.pf.value < expected.prior.value / 10

    tab.press("Add time")
    expect(cell("Number of periods")).to_be_focused()
    page.keyboard.type("20")
    cell("Variables drawn anew in each period").fill("S")
    expect(page.locator(".finding:not(.stale)").first).to_contain_text("falls to the target 3.5 in period")
    tab.settle()
    assert len(tab.column("Now", "beta")) == len(tab.column("Before", "beta")) == 20

    tab.open("form", {name: value for name, value in tab.link().items() if name not in ("page", "target")})
    expect(page.get_by_text("cannot take a problem with evidence and time").first).to_be_visible()
