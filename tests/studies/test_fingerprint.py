"""A checkpoint's marks stay those of format version 1 while the code grows, and still notice every change."""

import json
import shutil
from collections.abc import Mapping
from dataclasses import field, fields, is_dataclass, make_dataclass, replace
from pathlib import Path

import numpy as np
import pytest

import pp_bgm as bgm
from pp_bgm.adapters.multinet import read_case
from pp_bgm.case.time import Signal, Timed
from pp_bgm.results.stored import packed, unpacked
from pp_bgm.search.options import Options
from pp_bgm.studies.rolling import fingerprint
from pp_bgm.studies.rolling.fingerprint import CASE, FIELDS, LATER, NOT_DATA, differing, marks_of

STORED = Path(__file__).parents[1] / "stored"
RELEASED = json.loads((STORED / "rolling_1" / "rolling.json").read_text())["marks"]
RELEASED_CASES = {  # by release 0.1.0
    "ieee39_twenty_node": "617c2a1b4ff4ebfb53f3f0f3",
    "six_bus_six_node": "4306277948cbb3a6c642a757",
    "two_plant_ring": "10e7a25a9bd3ba18860fbb30",
    "utility_plant": "47284cdee23da404c2731122",
}


@pytest.fixture(scope="module")
def case():
    return read_case(bgm.from_json(STORED / "rolling_1_case.json"))


def marks(case, options=None, first=None):
    return marks_of(case, first, options or Options(), window=4.0, step=2.0, warm_start=True)


def records_in(part):
    if is_dataclass(part):
        yield part
        part = {own.name: getattr(part, own.name) for own in fields(part)}
        part = {name: own for name, own in part.items() if name not in set().union(*NOT_DATA.values())}
    for own in part.values() if isinstance(part, Mapping) else part if isinstance(part, tuple) else ():
        yield from records_in(own)


def grown(record, **defaults):
    """The class of a record as a later release might have it."""
    added = [(name, object, field(default=value)) for name, value in defaults.items()]
    return make_dataclass(record.__name__, added, bases=(record,), frozen=True, eq=False)


def with_column(case, table, column):
    if table == "storage":
        units = replace(case.power.units, columns={**case.power.units.columns, "later": column})
        return replace(case, power=replace(case.power, units=units))
    plants = replace(case.plants[table], columns={**case.plants[table].columns, "later": column})
    return replace(case, plants={**case.plants, table: plants})


def test_the_fingerprint_knows_every_field_of_a_case_and_a_state(case):
    heat_only, state = (
        read_case(bgm.from_json(STORED / "case_1.json")),
        bgm.from_json(STORED / "state_1.json"),
    )
    for record in {type(own) for own in records_in((case, heat_only, state))}:
        known = {*FIELDS.get(record, {}).values(), *LATER.get(record, ()), *NOT_DATA.get(record, ())}
        present = {own.name for own in fields(record)}
        assert present <= known, (
            f"{record.__name__} has gained {sorted(present - known)}, so older checkpoints are refused. "
            "In fingerprint.py, add each to LATER with the value that older cases have, or to NOT_DATA."
        )
        assert not (lost := set(FIELDS.get(record, {}).values()) - present), (
            f'{record.__name__} has lost {sorted(lost)}. Write "old=new" for each in fingerprint.FIELDS.'
        )


def test_the_stored_run_has_the_marks_that_it_was_saved_with(case):
    assert marks(case).items() >= RELEASED.items()
    assert differing(marks(case), RELEASED) == []


@pytest.mark.parametrize("name", RELEASED_CASES)
def test_a_bundled_case_has_its_released_mark(name):
    assert differing(marks(read_case(bgm.networks.load(name))), RELEASED | {CASE: RELEASED_CASES[name]}) == []


def test_the_other_plant_types_and_a_state_have_their_released_marks():
    mn = bgm.from_json(STORED / "case_1.json")
    bgm.create_electric_boiler(mn, 0, 3)
    bgm.create_waste_heat(mn, 0, 2)
    bgm.create_cooler(mn, 0, 1)
    bgm.create_market(mn, 40)
    released = RELEASED | {CASE: "db35b161140872aed44680e3", "initial_state": "7d0d00fca5ecac8e420ed6ee"}

    assert differing(marks(read_case(mn), first=bgm.from_json(STORED / "state_1.json")), released) == []


def test_a_renamed_field_or_column_keeps_its_mark(case, monkeypatch):
    renamed = make_dataclass("Horizon", ["start", "length_h"])
    monkeypatch.setitem(FIELDS, renamed, {"start": "start", "hours": "length_h"})
    monkeypatch.setitem(fingerprint.PLANT_COLUMNS, "co2", {"price_eur_per_t": "eur_per_t"})
    co2 = replace(case.plants["co2"], columns={"eur_per_t": case.plants["co2"].columns["price_eur_per_t"]})
    later = replace(case, horizon=renamed(case.horizon.start, 10.0), plants={**case.plants, "co2": co2})

    assert differing(marks(later), RELEASED) == []
    assert differing(marks(replace(later, horizon=renamed(case.horizon.start, 9.0))), RELEASED) == [CASE]


@pytest.mark.parametrize(("table", "name"), [("tank", "tank.later"), ("storage", "case.power.units.later")])
def test_a_later_column_counts_only_where_it_is_filled(case, table, name):
    profile = Timed(np.array([np.nan]), {0: Signal.steps([0, 10], [50])})
    blank, half, full, varying = (
        marks(with_column(case, table, column))
        for column in (Timed.of([np.nan]), Timed.of([50]), Timed.of([100]), profile)
    )

    assert differing(blank, RELEASED) == [] and differing(half, half) == []
    for now, stored in ((half, RELEASED), (varying, RELEASED), (blank, half), (full, half)):
        assert differing(now, stored) == [name]


def test_a_later_field_counts_only_off_the_value_that_older_cases_have(case, monkeypatch):
    lifts = case.heat.lifts
    record = grown(type(lifts), later=None, derived=None)
    monkeypatch.setitem(FIELDS, record, FIELDS[type(lifts)])
    monkeypatch.setitem(NOT_DATA, record, {"derived"})

    def changes(value):
        given = {own.name: getattr(lifts, own.name) for own in fields(lifts)}
        heat = replace(case.heat, lifts=record(**given, later=np.array([value]), derived=object()))
        return differing(marks(replace(case, heat=heat)), RELEASED)

    assert changes(1.0) == ["case.heat.lifts.later"]  # a field that is not listed always counts
    monkeypatch.setitem(LATER, record, {"later": 1.0})
    assert changes(1.0) == [] and changes(2.0) == ["case.heat.lifts.later"]


def test_a_later_plant_type_counts_only_where_it_has_rows(case):
    unused = replace(case, indices={**case.indices, "solar": np.zeros(0, int)})
    plants = {**case.plants, "solar": case.plants["tank"]}
    used = replace(case, plants=plants, indices={**case.indices, "solar": np.array([0])})
    small, large = (marks(with_column(used, "solar", Timed.of([mw]))) for mw in (1, 2))
    moved = replace(used, plants=plants | {"solar": replace(plants["solar"], source=np.array([1]))})

    assert differing(marks(unused), RELEASED) == []
    assert "solar" in differing(small, RELEASED) and "solar" in differing(marks(unused), small)
    assert differing(large, small) == ["solar.later"]
    assert differing(marks(moved), marks(used)) == ["solar"]


def test_a_later_option_counts_only_off_its_default(case):
    later = grown(Options, later="auto")
    auto, steps, smooth = (marks(case, later(later=value)) for value in ("auto", "steps", "smooth"))

    assert differing(auto, RELEASED) == []
    for now, stored in ((steps, RELEASED), (auto, steps), (smooth, steps)):
        assert differing(now, stored) == ["later"]


def test_no_interval_resumes_a_released_hourly_run_but_not_a_later_one(case):
    later = grown(Options, interval=None)
    unnamed, hourly, finer = (marks(case, later(interval=value)) for value in (None, "1h", "30min"))

    assert differing(unnamed, RELEASED) == differing(hourly, RELEASED) == []
    assert differing(finer, RELEASED) == differing(finer, unnamed) == ["interval"]
    assert differing(unnamed, hourly) == differing(hourly, unnamed) == ["whether interval is given"]


def test_a_lesson_that_does_not_fit_the_model_costs_only_the_warm_start(tmp_path):
    """The stored one is spoilt as a model with other limits and blocks would find it."""
    folder = shutil.copytree(STORED / "rolling_1", tmp_path / "run")
    head = json.loads((folder / "rolling.json").read_text())
    for arrays in head["lesson"]:
        for name, stored in arrays.items():
            if (own := unpacked(stored)).ndim == 2:
                arrays[name] = packed(np.vstack([own, own]))
    (folder / "rolling.json").write_text(json.dumps(head))

    result = bgm.run_rolling(
        bgm.from_json(STORED / "rolling_1_case.json"), "4h", "2h", checkpoint=folder, progress=False
    )

    assert result.verified and len(result.stats["windows"]) == 4
