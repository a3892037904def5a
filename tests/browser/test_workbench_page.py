import json

from playwright.sync_api import expect

from relsens.cli import main

TITLE = "Tie <img src=absent.png> $$rod$$"


def cell(tab, label):
    return tab.page.get_by_label(label, exact=True)


def download(tab, label, folder):
    with tab.page.expect_download() as waiting:
        tab.press(label)
    waiting.value.save_as(path := folder / waiting.value.suggested_filename)
    return path


def numbers(tab, folder):
    return json.loads(download(tab, "JSON", folder).read_text())


def test_a_typed_problem_gives_the_same_numbers_everywhere(tab, tmp_path, capsys):
    page = tab.open("workbench", {"method": "line", "method.samples": 200, "seed": 5})
    tab.press("New")
    expect(cell(tab, "Limit state")).to_be_focused()
    page.keyboard.type("k·R − S")
    cell(tab, "Title").fill(TITLE)
    for name, mean, std in (("R", "10", "1,2"), ("S", "4", "1")):
        tab.press(f"Make {name} a variable")
        expect(cell(tab, f"mean of {name}")).to_be_focused()
        page.keyboard.type(mean)
        page.keyboard.press("Tab")
        page.keyboard.type(std)
    cell(tab, "Distribution of S").select_option("gumbel")
    tab.press("Add correlation")
    cell(tab, "Correlation of R and S").fill("0.2")
    tab.press("Make k a parameter")
    with tab.changing():
        cell(tab, "value of k").fill("1.1")
    expect(page.locator(".typeset svg")).to_be_visible()
    typed = numbers(tab, tmp_path)
    assert (typed["title"], list(typed["sensitivities"])[::5]) == (TITLE, ["k", "rho(R,S)"])

    saved = download(tab, "Save", tmp_path)
    assert main(["run", str(saved), "--method", "line", "--samples", "200", "--seed", "5", "--json"]) == 0
    assert json.loads(capsys.readouterr().out) == typed
    exec(page.locator("pre[data-text=code]").text_content(), scope := {})
    assert scope["result"].to_dict() == typed

    # A mistake stands beside its cause and hides the result. It outlasts a reload, another page and Back.
    cell(tab, "std of S").fill("-1")
    expect(page.locator(".entry.faulty")).to_contain_text("std must be positive")
    expect(page.locator(".tables")).to_have_count(0)
    expect(page.locator(".plot").first).to_be_hidden()
    page.wait_for_function("location.search.includes('file=')")
    page.reload()
    expect(cell(tab, "std of S")).to_have_value("-1")
    cell(tab, "std of S").fill("-2")
    page.locator('a[href="?page=design"]:visible').first.click()
    page.wait_for_url("**page=design*")
    page.go_back()
    expect(cell(tab, "std of S")).to_have_value("-2")
    expect(page.locator(".finding")).to_contain_text("no result yet")

    # Under another problem it stays on offer.
    with tab.changing():
        tab.select("Problem", "Roof truss")
    tab.press("Go on with it")
    expect(cell(tab, "std of S")).to_have_value("-2")
    with tab.changing():
        cell(tab, "std of S").fill("1")
    assert numbers(tab, tmp_path) == typed

    with tab.changing():
        tab.select("Problem", "Roof truss")
    expect(page.locator("[data-other]")).to_be_hidden()
    with tab.changing(), page.expect_file_chooser() as waiting:
        tab.press("Open…")
        waiting.value.set_files(saved)
    assert numbers(tab, tmp_path) == typed

    report = download(tab, "Report", tmp_path)
    finding = tab.finding()
    tab.context.set_offline(True)
    page.goto(report.as_uri())
    expect(page.locator("h1")).to_have_text(TITLE)
    expect(page.locator(".tex svg").first).to_be_visible()
    expect(page.locator(".statement .unbroken")).to_contain_text(".")
    expect(page.locator(".bk-Figure")).to_have_count(2)
    assert tab.finding() == finding
    # A4 less its margins is 680 pixels wide, and the printer does not paint a plot again.
    assert all(plot.bounding_box()["width"] <= 680 for plot in page.locator(".bk-Figure").all())
