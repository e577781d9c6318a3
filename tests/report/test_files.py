import base64
import csv
import os
import re
import shutil
from xml.etree import ElementTree

import pandas as pd
import pytest

import pp_bgm as bgm
from pp_bgm.report.folder import write_all
from pp_bgm.report.sheets import _file_name
from tests.report.cases import NAME, power_only, solved, trading, two_nets

SHOWN = NAME.replace("\x07", "")


@pytest.fixture(scope="module")
def reports(tmp_path_factory):
    return {
        case: bgm.write_report(*solved(case), tmp_path_factory.mktemp("out"), title=NAME)
        for case in (power_only, trading, two_nets)
    }


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


def test_a_tables_file_has_exact_means(reports):
    folder = reports[power_only].parent
    bought = pd.read_csv(folder / "power.res_ext_grid.csv", index_col="time_h")["p_mw.0"]
    costs = pd.read_csv(folder / "elements.csv", index_col=["table", "index"]).cost_eur

    assert bought.groupby(bought.index // 1).mean().tolist() == pytest.approx([10, 30, 20])
    assert (costs["power.gen", 0], costs.sum()) == pytest.approx((1500, 3900))


def test_stamps_keep_their_offset_across_a_clock_change(reports):
    stamps = pd.read_csv(reports[trading].parent / "res_chp.csv").time

    assert stamps[7:9].tolist() == ["2024-03-31 01:45:00+01:00", "2024-03-31 03:00:00+02:00"]


@pytest.mark.parametrize("separator", ",;")
def test_no_cell_is_a_formula(reports, separator):
    lines = [
        line for page in reports.values() for file in page.parent.glob("*.csv")
        for line in file.read_text("utf-8-sig").splitlines()
    ]  # fmt: skip
    cells = [cell for row in csv.reader(lines, delimiter=separator) for cell in row]

    assert any("1+1" in cell for cell in cells) and any("süd" in cell for cell in cells)
    assert not [cell for cell in cells if re.match(r"\s*([=+@]|-(?![\d.e+-]+$))", cell)]


def test_a_nets_name_cannot_lead_out_of_the_folder_or_onto_another_file():
    assert not re.search(r'[/\\:*?"<>|]', _file_name('../a\\b:"*.res_pipe', {}))
    assert _file_name("North.res_pipe", {"north.res_pipe.csv": b""}) == "North_.res_pipe.csv"


def test_a_name_is_plain_text_in_the_pictures(reports):
    images = re.findall(r'base64,([^"]+)"', reports[trading].read_text("utf-8"))
    texts = [text for image in images for text in ElementTree.fromstring(base64.b64decode(image)).itertext()]

    assert f"Path of chp 0: {SHOWN}" in texts


def test_a_browser_shows_the_page_whole_with_no_script_and_no_request(reports):
    playwright = pytest.importorskip("playwright.sync_api")
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        pytest.skip("no chromium on PATH")
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=chromium)
        page = browser.new_page(
            java_script_enabled=False, offline=True, viewport={"width": 400, "height": 800}
        )
        asked, complaints = [], []
        page.on("request", lambda request: asked.append(request.url))
        page.on("console", lambda message: complaints.append(message.text))
        page.goto(reports[trading].as_uri())

        assert [url for url in asked if not url.startswith("data:")] == [reports[trading].as_uri()]
        assert not complaints and page.locator("script").count() == 0
        assert page.title() == page.inner_text("h1") == SHOWN
        assert f"chp 0: {SHOWN}" in page.locator("td").all_inner_texts()
        assert page.locator("h2").first.inner_text() == "Shift plan"
        assert f"tank 0: {SHOWN}" in page.locator(".plan th").all_inner_texts()
        assert page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True] * 8
        assert page.evaluate("document.documentElement.scrollWidth") <= 400
        browser.close()


@pytest.mark.parametrize("failure", [KeyboardInterrupt(), OSError(28, "No space left on device")])
@pytest.mark.parametrize("fails_at", range(8))  # four drafts are put in place, and then four files
def test_a_failure_at_any_step_leaves_the_earlier_files(tmp_path, monkeypatch, failure, fails_at):
    write_all(tmp_path, {"a.csv": b"1", "gone.csv": b"2", "report.html": b"3"})
    before, calls, replace = contents(tmp_path), iter(range(99)), os.replace

    def failing(*paths):
        if next(calls) == fails_at:
            raise failure
        replace(*paths)

    monkeypatch.setattr(os, "replace", failing)
    with pytest.raises((KeyboardInterrupt, bgm.InputError)):
        write_all(tmp_path, {"a.csv": b"4", "new.csv": b"5", "report.html": b"6"})

    assert contents(tmp_path) == before


def test_a_new_report_clears_away_only_the_last_ones_untouched_files(tmp_path):
    write_all(tmp_path, {"old.csv": b"1", "edited.csv": b"2"})
    for name in ("edited.csv", "mine.csv"):
        (tmp_path / name).write_text("my work")
    write_all(tmp_path, {"new.csv": b"3"})

    assert sorted(file.name for file in tmp_path.glob("*.csv")) == ["edited.csv", "mine.csv", "new.csv"]


def test_a_result_of_other_nets_is_refused_and_makes_no_folder(tmp_path):
    with pytest.raises(bgm.InputError):
        bgm.write_report(solved(two_nets)[0], solved(power_only)[1], tmp_path / "new")

    assert not contents(tmp_path)
