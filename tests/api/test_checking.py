import pandapipes as ppi
import pandapower.networks
import pytest

import pp_bgm as bgm
from tests.mistakes import MISTAKES, six_bus
from tests.nets import loop

CRASHED = "The case cannot be read"  # how diagnose reports an exception that no check foresaw


@pytest.mark.parametrize("name", MISTAKES)
def test_a_mistake_is_found_with_its_table_row_and_cure(name):
    mistake = MISTAKES[name]
    found = bgm.diagnose(mistake.case()).findings
    found = found[(found.severity == mistake.severity) & (found.table == mistake.table)]

    assert any(
        mistake.cure in message and (f"index {mistake.index}" in message or str(index) == str(mistake.index))
        for index, message in zip(found["index"], found.message, strict=True)
    )


def test_a_sound_case_has_only_assumptions_and_stays_as_it_was():
    mn = six_bus()
    before = ppi.to_json(mn)
    diagnosis = bgm.diagnose(mn)

    assert diagnosis.ok and set(diagnosis.findings.severity) == {"assumption"}
    assert ppi.to_json(mn) == before


def test_the_columns_that_pandapower_ships_are_not_taken_for_misspellings():
    diagnosis = bgm.diagnose(bgm.create_multinet(power=pandapower.networks.case9()))

    assert diagnosis.ok and not diagnosis.warnings


def test_every_default_is_listed():
    diagnosis = bgm.diagnose(bgm.create_multinet(heat=loop()))

    assert set(diagnosis.findings.column) >= {
        *("min_t_flow_k", "max_t_flow_k", "max_t_rate_k_per_h", "min_t_supply_k", "min_t_return_k"),
        *("min_mdot_kg_per_s", "max_mdot_kg_per_s", "min_dp_bar"),
    }
    assert "unlimited boiler" in str(diagnosis)
    assert all(message in str(diagnosis) for message in diagnosis.findings.message)


def test_errors_come_first_and_many_alike_print_briefly():
    mn = MISTAKES["no cost"].case()
    mn.nets["heat"].pipe["text_k"] = 8.0
    diagnosis = bgm.diagnose(mn)

    assert not diagnosis.ok
    assert diagnosis.findings.severity[:11].tolist() == ["error"] * 10 + ["warning"]
    assert "and 5 more, at index 5, 6, 7, 8, 9" in str(diagnosis)


def only_error(diagnosis):
    (error,) = diagnosis.findings.query("severity == 'error'").itertuples()
    assert not diagnosis.ok and CRASHED not in error.message
    return error


@pytest.mark.parametrize("thing", [None, "case.json", {}, {"nets": {"heat": 3}}, loop()], ids=type)
def test_what_is_no_case_is_a_finding(thing):
    error = only_error(bgm.diagnose(thing))
    cure = "create_multinet(heat=net)" if isinstance(thing, ppi.pandapipesNet) else "create_multinet(power="

    assert (error.table, error.column) == ("", "")
    assert f"not a {type(thing).__name__}" in error.message and cure in error.message


@pytest.mark.parametrize(
    ("options", "place", "cause", "cure"),
    [
        ({"mode": "fast"}, ("", "mode"), "mode is 'fast'", "VF-VT"),
        ({"start": "soon"}, ("", ""), "start is 'soon'", "a duration"),
        ({"start": [1]}, ("", ""), "start is [1]", "a duration"),
        ({"end": "48h"}, ("power.load", "scaling"), "no values from 1 days 00:00:00 to 2 days", "end="),
    ],
)
def test_a_bad_option_is_a_finding(options, place, cause, cure):
    error = only_error(bgm.diagnose(six_bus(), **options))

    assert (error.table, error.column) == place
    assert cause in error.message and cure in error.message


def test_a_crash_while_reading_is_a_finding_too(monkeypatch):
    def crash(*_):
        raise KeyError("lost")

    monkeypatch.setattr("pp_bgm.api.diagnosis.check_case", crash)
    diagnosis = bgm.diagnose(six_bus())

    (message,) = diagnosis.findings.message
    assert not diagnosis.ok and f"{CRASHED} (KeyError: 'lost')" in message


def test_a_lost_table_or_column_is_named():
    mn = six_bus()
    del mn.nets["power"]["line"], mn.nets["heat"].heat_consumer["to_junction"]
    errors = bgm.diagnose(mn).findings.query("severity == 'error'")

    assert {"power.line", "heat.heat_consumer"} <= set(errors.table)
