"""The page `convergence` in Chromium."""

from playwright.sync_api import expect


def test_convergence(tab):
    tab.open("convergence", {"repeats": 3, "largest": 4096})
    assert tab.column("samples Sobol", "x") == [64, 256, 1024, 4096]
    tab.page.get_by_text("The error against calls of g").click()
    tab.page.locator("[data-plot=calls][aria-busy=false] canvas").first.wait_for()
    assert all(
        calls > size
        for calls, size in zip(*(tab.column("calls Sobol", c) for c in ("x", "samples")), strict=True)
    )
    with tab.changing():
        tab.select("Quantity", "U1.std")
    assert "U1.std" in tab.finding()
    assert tab.blank_keys() == []


def test_convergence_draws_while_it_runs_and_can_be_cancelled(tab):
    tab.page.goto(f"{tab.url}/?page=convergence&repeats=500")
    expect(tab.page.locator(".finding").first).to_contain_text("smallest error")
    tab.press("Cancel")
    expect(tab.page.locator(".error")).to_contain_text("Cancelled")
    assert 0 < max(tab.column("samples Random", "repeats")) < 500
