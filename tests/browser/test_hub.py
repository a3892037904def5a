"""The dashboard behind a real jupyter-server-proxy, under a path such as a JupyterHub gives each user."""

import os
import tomllib
from pathlib import Path

import pytest
from playwright.sync_api import expect

import browsing

pytest.importorskip("jupyter_server_proxy")
BASE = "/user/ada"


def declare_entry_points(folder):
    """Those of this checkout, which an earlier installation may lack."""
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    (info := folder / "relsens-0.dist-info").mkdir()
    (info / "METADATA").write_text("Name: relsens\nVersion: 0\n")
    with open(info / "entry_points.txt", "w") as file:
        for group, entries in project["entry-points"].items():
            print(f"[{group}]", *map(" = ".join, entries.items()), sep="\n", file=file)


@pytest.fixture
def lab(browser, tmp_path):
    declare_entry_points(tmp_path)
    folders = "JUPYTER_CONFIG_DIR JUPYTER_DATA_DIR JUPYTER_RUNTIME_DIR"
    environment = os.environ | {name: str(tmp_path / f".{name}") for name in folders.split()}
    port = browsing.free_port()
    arguments = (
        f"-m jupyterlab --no-browser --allow-root --ip=127.0.0.1 --port={port} --IdentityProvider.token=test "
        f"--ServerApp.base_url={BASE} --LabApp.news_url=None --LabApp.extension_manager=readonly "
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"
    )
    options = {"cwd": tmp_path, "env": environment | {"RELSENS_PASSWORD": "lecture7"}}
    with browsing.running(arguments.split(), port, **options) as server:
        yield server


def test_the_launcher_starts_the_dashboard_and_its_login_keeps_the_path(lab, blank_tab):
    tab = blank_tab
    tab.page.goto(f"{lab.url}{BASE}/lab?token=test")
    with tab.context.expect_page(timeout=3 * browsing.PATIENCE) as opened:  # it starts a server
        tab.page.locator(".jp-LauncherCard", has_text="relsens").click()
    expect(opened.value.locator("[name=password]")).to_be_visible()
    opened.value.close()

    tab.url = f"{lab.url}{BASE}/relsens"
    tab.page.goto("about:blank")
    tab.faults.clear()  # those of JupyterLab itself
    tab.page.goto(f"{tab.url}/?page=smoothing&problem=linear")
    tab.page.locator("[name=password]").fill("lecture7")
    tab.page.locator("[name=password]").press("Enter")
    tab.settle()
    assert "beta" in tab.finding()
    assert tab.page.url.startswith(f"{tab.url}/?page=smoothing")
    cookies = [cookie for cookie in tab.context.cookies() if cookie["name"].startswith("relsens")]
    assert [cookie["path"] for cookie in cookies] == [f"{BASE}/relsens"]
    tab.page.goto("about:blank")
