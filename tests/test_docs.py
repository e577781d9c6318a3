"""The manual and the tutorials keep up with the code."""

import json
import re
import runpy
from pathlib import Path
from urllib.parse import unquote

import pytest

import pp_bgm as bgm

ROOT = Path(__file__).parents[1]
MANUAL = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
NOTEBOOKS = sorted(ROOT.glob("tutorials/*.ipynb"))
TUTORIAL_INDEX = ROOT / "tutorials" / "README.md"


def read(path):
    return path.read_text(encoding="utf-8")


def cells(notebook, kind):
    return [cell for cell in json.loads(read(notebook))["cells"] if cell["cell_type"] == kind]


def prose(path):
    if path.suffix == ".ipynb":
        return "\n".join("".join(cell["source"]) for cell in cells(path, "markdown"))
    return re.sub(r"^```.*?^```", "", read(path), flags=re.MULTILINE | re.DOTALL)


def anchors(path):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ (.*)$", prose(path), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def broken_links(path):
    links = re.findall(r"\]\((?!\w+:)([^)\s]+)", re.sub(r"`[^`\n]*`", "", prose(path)))
    for link in links:
        name, _, anchor = unquote(link).partition("#")
        target = path.parent / name if name else path
        if not target.exists() or (anchor and target.suffix == ".md" and anchor not in anchors(target)):
            yield link


def test_the_column_reference_is_what_the_specs_give():
    drawing = runpy.run_path(str(ROOT / "docs" / "columns.py"))
    assert read(drawing["PAGE"]) == drawing["page"](), "Run python docs/columns.py"


@pytest.mark.parametrize(
    "path", [*MANUAL, TUTORIAL_INDEX, *NOTEBOOKS], ids=lambda path: str(path.relative_to(ROOT))
)
def test_every_relative_link_resolves(path):
    assert list(broken_links(path)) == []


def test_a_missing_page_or_heading_is_a_broken_link(tmp_path):
    page = tmp_path / "a.md"
    page.write_text("# A `b_c`, d\n[1](a.md#a-b_c-d) [2](#gone) ![3](gone.png) [4](https://example.org)")
    assert list(broken_links(page)) == ["#gone", "gone.png"]


@pytest.mark.parametrize("name", bgm.__all__)
def test_every_public_name_imports_and_is_in_the_manual(name):
    getattr(bgm, name)
    as_code = re.compile(rf"(`|bgm\.){name}\b")
    assert any(as_code.search(read(path)) for path in MANUAL)


def test_the_results_page_has_a_row_for_every_public_member_of_a_result():
    rows = re.findall(r"^\| ([^|]*) \|", read(ROOT / "docs" / "results.md"), re.MULTILINE)
    listed = set(re.findall(r"`(\w+)", " ".join(rows)))
    assert {name for name in dir(bgm.Result) if not name.startswith("_")} - listed == set()


def test_the_results_page_lists_every_key_of_a_case_with_every_kind_of_plant():
    mn = bgm.networks.load("utility_plant")
    bgm.create_electric_boiler(mn, 0, max_heat_mw=3, bus=1)
    bgm.create_waste_heat(mn, 0, max_heat_mw=1)
    bgm.create_cooler(mn, 0, max_heat_mw=1)
    mn.boiler["committable"] = True
    result = bgm.run_dispatch(mn, "CF-VT", interval="2h", end="4h", unserved_eur_per_mwh=3000)

    rows = re.findall(r"^\| ([^|]*) \| ([^|]*) \|", read(ROOT / "docs" / "results.md"), re.MULTILINE)

    def is_listed(key):
        """A row names its tables, or a kind of table in words, such as "branches"."""
        table, column = key.split(".")[-2:]
        return any(
            f"`{column}`" in columns and (f"`{table}`" in tables or tables[0] != "`")
            for tables, columns in rows
        )

    keys = result.keys()
    assert [key for key in keys if not is_listed(key)] == []


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_is_indexed_has_no_outputs_and_uses_only_public_names(path):
    code = cells(path, "code")
    source = "\n".join("".join(cell["source"]) for cell in code)

    assert f"({path.name})" in read(TUTORIAL_INDEX)
    assert not any(cell["outputs"] or cell["execution_count"] for cell in code)
    assert set(re.findall(r"(?<![.\w])bgm\.(\w+)", source)) <= set(bgm.__all__)
    assert not re.search(r"pp_bgm\.|from pp_bgm|\._[a-z]", source)
