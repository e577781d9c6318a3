"""Messages and the report use the elements' names, the run's clock and the case's currency."""

import base64
import re
from pathlib import Path

import openpyxl
import pandapower as pp
import pytest

import pp_bgm as bgm
from pp_bgm.case.naming import ElementNames
from pp_bgm.cli import main
from tests.model.cases import gen, heat_net, plate, set_hourly, utility

STORED = Path(__file__).parents[1] / "stored"


def short_in_hour_27(name="Engine"):
    net = plate()
    gen(net, 10, most=60, name=name)
    mn = bgm.create_multinet(net)
    set_hourly(mn, {"load.p_mw.0": [50] * 27 + [70] + [50] * 20})
    return mn


@pytest.mark.parametrize(
    "run",
    [
        lambda mn: bgm.run_dispatch(mn, start="24h"),
        lambda mn: bgm.run_rolling(mn, "12h", "12h", progress=False),
    ],
)
def test_a_refusal_names_the_unit_and_the_hour_of_the_run(run):
    with pytest.raises(bgm.Infeasible, match='"Engine" in power.gen, index 0: .* 27:00 h and 28:00 h'):
        run(short_in_hour_27())


def test_errors_and_findings_give_the_name_beside_the_index():
    mn = short_in_hour_27()
    mn.nets["power"].gen["min_p_mw"] = 99
    with pytest.raises(bgm.InputError, match='^"Engine" in power.gen, index 0: ') as caught:
        bgm.run_dispatch(mn)
    assert caught.value.findings[0].name == bgm.diagnose(mn).findings["name"][0] == "Engine"
    with pytest.raises(bgm.InputError, match='^"Spot" in market, index 0: '):
        bgm.create_market(mn, "dear", bus=0, name="Spot")


def test_a_rolling_run_names_each_row_of_a_list_once():
    mn = short_in_hour_27()
    for name in (None, "gen 0"):
        pp.create_gen(mn.nets["power"], 0, 0, min_p_mw=0, max_p_mw=9, name=name)
    with pytest.warns(bgm.DispatchWarning):
        result = bgm.run_rolling(mn, "2h", "2h", end="4h", progress=False)
    (text,) = result.warnings
    assert text.startswith('power.gen: No cost at index 1, 2 ("gen 0"), so')


@pytest.mark.parametrize(
    ("written", "read"),
    [
        ("after the outage of line 3 must", 'after the outage of line 3 ("Ring") must'),
        ("at north.pipe, index 1.", 'at "6" main" in north.pipe, index 1.'),
        *((text, text) for text in ("pipe 1", "line 30", "line 3.5", "a line 3 MW short", "dcline 3")),
    ],
)
def test_only_an_element_that_is_meant_gets_its_name(written, read):
    names = ElementNames({"power.line": {3: "Ring"}, "north.pipe": {1: '6" main'}, "south.pipe": {}})
    assert names.text(written) == read == names.text(read)


def danish():
    """10 MW of heat from the boiler that stands in, at 50 for each MWh, for two hours."""
    mn = utility()
    mn["currency"] = "dkk"
    return mn


def test_a_currency_is_an_iso_code():
    assert bgm.create_multinet(plate(), currency="dKk")["currency"] == "DKK"
    assert bgm.create_multinet(plate())["currency"] == "EUR"
    for wrong in ("kr", "€", "DKR", "", None, 208):
        with pytest.raises(bgm.InputError, match="ISO 4217"):
            bgm.create_multinet(plate(), currency=wrong)
    mn = utility()
    mn["currency"] = "kroner"
    assert bgm.diagnose(mn).findings.message.str.contains("ISO 4217").sum() == 1


def test_all_that_states_money_shows_the_currency(tmp_path):
    bgm.to_json(danish(), tmp_path / "case.json")
    mn = bgm.from_json(tmp_path / "case.json")
    bgm.create_reserve(mn, "up", 1)
    page = bgm.write_report(mn, bgm.run_dispatch(mn, "CF-VT"), tmp_path).read_text("utf-8")
    result = bgm.from_json(tmp_path / "result.json")
    book = openpyxl.load_workbook(tmp_path / "shift_plan.xlsx")
    shown = [
        *(page, (tmp_path / "shift_plan.csv").read_text("utf-8"), str(list(book["Shift plan"].values))),
        "".join(base64.b64decode(svg).decode() for svg in re.findall(r'base64,([^"]+)', page)),
        *(repr(result), str(result.assumptions), repr(bgm.diagnose(mn))),
        *(str(bgm.validate(mn, result, "plants")), repr(bgm.compare(mn, result))),
    ]
    for text in shown:
        assert "DKK" in text and not re.search("€|EUR", re.sub(r'base64,[^"]+', "", text))
    assert result.currency == "DKK" and re.search(r"(1,000\.\d\d|999\.\d\d) DKK", repr(result))


def test_a_checkpoint_keeps_its_currency_and_old_files_are_in_euros(tmp_path):
    how = {"mode": "CF-VT", "checkpoint": tmp_path, "progress": False}
    for _ in range(2):
        assert bgm.run_rolling(danish(), "1h", "1h", **how).currency == "DKK"
    with pytest.raises(bgm.InputError, match="differs in: .*currency"):
        bgm.run_rolling(utility(), "1h", "1h", **how)
    assert bgm.from_json(STORED / "result_2.json").currency == "EUR"


def test_the_command_line_takes_a_currency(tmp_path, capsys):
    bgm.to_json(bgm.create_multinet(heat=heat_net()), path := str(tmp_path / "case.json"))
    assert main(["run", path, "--end", "2h", "--currency", "pln"]) == 0
    said = capsys.readouterr().out
    assert "PLN" in said and "€" not in said
    assert main(["diagnose", path, "--currency", "zloty"]) == 2
    assert "--currency is 'zloty'" in capsys.readouterr().err
