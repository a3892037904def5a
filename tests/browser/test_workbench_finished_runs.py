import json

import numpy as np
import pandas as pd
from playwright.sync_api import expect
from scipy.special import ndtr


def test_one_round_of_upload_estimate_and_download(tab, tmp_path):
    def upload(label, table):
        table.assign(**{"u [mm]": 2 * table["F [kN]"]}).to_csv(
            path := tmp_path / "runs.csv", sep=";", decimal=",", index=False
        )
        with page.expect_file_chooser() as waiting:
            tab.press(label)
        waiting.value.set_files(path)

    def download(label):
        with page.expect_download() as waiting:
            tab.press(label)
        return waiting.value.path()

    page = tab.open("workbench")
    tab.press("New")
    upload("Use finished runs…", table := pd.DataFrame({"F [kN]": np.linspace(7, 12, 9)}))
    expect(page.get_by_label("Output column")).to_have_value("u [mm]")
    page.get_by_label("Limit state", exact=True).fill("32 - output")
    tab.press("Make F a variable")
    page.get_by_label("mean of F", exact=True).fill("10")
    with tab.changing():
        page.get_by_label("std of F", exact=True).fill("2")
    expect(page.get_by_text("Failure lies beyond the runs").first).to_be_visible()

    proposed = pd.read_csv(download("4 runs"), sep=";", decimal=",")
    assert list(proposed) == ["F [kN]", "u [mm]"]
    with tab.changing():
        upload("Replace the table…", pd.concat([table, proposed]))
    expect(page.get_by_text("Failure lies beyond the runs")).to_have_count(0)
    result = json.loads(download("JSON").read_text())
    assert result["calls"] == 13
    assert abs(result["pf"]["value"] - ndtr(-3)) < 4 * result["pf"]["stderr"] < 0.1 * ndtr(-3)
