"""Every function, argument, attribute and flag of release 0.1.0 is still there, and is used here once.

Each exercise goes through a `User`, which notes what was used, so that the last test can tell what was not.
"""

import inspect
import io
import warnings
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextlib import redirect_stderr, redirect_stdout
from functools import cached_property, reduce

import matplotlib.pyplot as plt
import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import pp_bgm as bgm
from pp_bgm.cli import main
from tests.nets import C, hourly, loop
from tests.released.surface import ATTRIBUTES, FLAGS, SIGNATURES

PRICE = "market.price_eur_per_mwh.0"
SENT = "res_circ_pump_pressure.t_outlet_k"
BERLIN = "Europe/Berlin"
EXERCISES = []


def exercise(function):
    EXERCISES.append(function)
    return function


def public(name):
    return reduce(getattr, name.split("."), bgm)


def arguments_of(name):
    return [word.rstrip("?") for word in SIGNATURES[name].split() if word != "*"]


class User:
    def __init__(self, folder):
        self.folder, self.used, self._done = folder, defaultdict(set), set()

    def do(self, exercise):
        if exercise not in self._done:
            exercise(self)
            self._done.add(exercise)

    def call(self, function, /, *args, **keywords):
        """Positional arguments count under the names that the release gave those places."""
        names = arguments_of(function)
        self.used[function] |= {*names[: len(args) - function.startswith("Result.")]}
        self.used[function] |= {name if name in names else "**options" for name in keywords}
        return public(function)(*args, **keywords)

    def read(self, kind, thing):
        values = {name: getattr(thing, name) for name in ATTRIBUTES[kind].split()}
        self.used[kind] |= values.keys()
        return values

    def shell(self, *words):
        words = [str(word) for word in words]
        command = words[0] if words[0] in FLAGS else ""
        self.used[f"pp-bgm {command}"] |= {word for word in words if word.startswith("-")}
        with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()) as err:
            code = main(words)
        assert code == 0, out.getvalue() + err.getvalue()
        return out.getvalue()

    @cached_property
    def solved(self):
        mn = coupled()
        return mn, bgm.run_dispatch(mn, "CF-VT")

    @cached_property
    def workbook(self):
        """Prices of 10.5, 20.5, 30.5 and 40.5 €/MWh from midnight on 1 February, each stamped at its end."""
        rows = {"Zeit": [f"01/02/2024 0{hour}:00" for hour in range(1, 5)]}
        rows["Preis"] = ["10,5", "20,5", "30,5", "40,5"]
        with pd.ExcelWriter(path := self.folder / "prices.xlsx") as book:
            pd.DataFrame({"Other": [1]}).to_excel(book, sheet_name="Notes", index=False)
            pd.DataFrame(rows).to_excel(book, sheet_name="Prices", index=False)
        return path


@pytest.fixture(scope="module")
def user(tmp_path_factory):
    return User(tmp_path_factory.mktemp("surface"))


def grid():
    """A load of 5 MW, a line away from a unit at 100 €/MWh that can hold reserve."""
    net = pp.create_empty_network()
    pp.create_buses(net, 2, 20, geodata=[(0, 0), (1, 1)])
    pp.create_line_from_parameters(net, 0, 1, 0.01, 0.06, 0.11, 0, 1, max_loading_percent=100)
    pp.create_gen(net, 0, 0, slack=True, min_p_mw=0, max_p_mw=10)
    pp.create_poly_cost(net, 0, "gen", cp1_eur_per_mw=100)
    pp.create_load(net, 1, 5)
    return net


def trading():
    mn = bgm.create_multinet(power=grid())
    bgm.create_market(mn, 40, max_buy_mw=20, max_sell_mw=0, bus=1)
    return mn


def coupled():
    """Two hours in which a CHP makes 10 MW of heat and 5 MW of power, for 10 · 10 + 5 · 30 = 250 €/h."""
    limits = {"min_t_supply_k": C + 70, "min_t_return_k": C + 20}
    heat = loop(km=0.2, plant={"min_t_flow_k": C + 85, "max_t_flow_k": C + 95}, **limits)
    mn = bgm.create_multinet(power=grid(), heat=heat)
    gen = pp.create_gen(mn.nets["power"], 1, 0, min_p_mw=0, max_p_mw=10)
    corners = [(0, 0), (0, 15), (10, 15), (10, 0)]
    bgm.create_chp(mn, gen, "gen", 0, corners_mw=corners, cp1_eur_per_mw=30, ch1_eur_per_mw=10)
    bgm.set_profiles(mn, hourly({"heat_consumer.scaling": [1, 1]}))
    return mn


@exercise
def creating(user):
    """Each argument is a column of the new row, and the case with all these rows can be run."""
    values = {"element": 1, "et": "gen", "heat_element": 0, "heat_et": "circ_pump_pressure", "bus": 1}
    values |= {"heat_net": "heat", "name": "Own", "index": 7, "in_service": True, "committable": True}
    values |= {"corners_mw": [(1, 0), (1, 9), (8, 9), (8, 0)], "t_ref_k": C + 90, "t_source_k": C + 5}
    values |= {"max_heat_mw": 12, "max_e_mwh": 20, "must_run": 1, "price_eur_per_mwh": 40}
    values |= {"soc_percent": 50, "cph_eur_per_mw2": 0.01}
    power = grid()
    pp.create_gen(power, 1, 0, min_p_mw=0, max_p_mw=10)
    mn = user.call("create_multinet", power, loop())
    for function in [name for name in SIGNATURES if name.startswith("create_") and name != "create_multinet"]:
        names = arguments_of(function)[1:]
        given = {name: values.get(name, 0.3 + place / 100) for place, name in enumerate(names)}
        assert user.call(function, mn, **given) == given.pop("index")
        row = mn[function.removeprefix("create_")].loc[7]
        for name, value in given.items():
            assert np.array_equal(row[name], value), (function, name)
    assert bgm.diagnose(mn).ok, bgm.diagnose(mn)


@exercise
def matrices(user):
    assert abs(user.call("incidence", loop())).to_numpy().sum() == 8  # four branches with two ends
    assert user.call("shift_factors", grid()).to_numpy().ravel() == pytest.approx([0, -1])


@exercise
def bundled_cases(user):
    assert {"six_bus_six_node", "ieee39_twenty_node", "two_plant_ring", "utility_plant"} <= set(
        user.call("networks.names")
    )
    assert len(user.call("networks.load", "six_bus_six_node").nets["power"].bus) == 6


@exercise
def profiles(user):
    reading = {"dayfirst": True, "decimal": ",", "sheet": "Prices", "stamps": "end"}
    frame = user.call("read_profiles", user.workbook, BERLIN, step="1h", **reading)
    assert frame["Preis"].tolist() == [10.5, 20.5, 30.5, 40.5]
    assert frame.index[0] == pd.Timestamp("2024-02-01", tz=BERLIN)

    mn = trading()
    user.call(
        "set_profiles", mn, user.workbook, {"Preis": PRICE}, BERLIN, "1h", "means", "2025-03-01", **reading
    )
    result = bgm.run_dispatch(mn)
    assert result.start == pd.Timestamp("2025-03-01", tz=BERLIN)
    assert result.cost_eur == pytest.approx(5 * 102)


@exercise
def dispatching(user):
    models = []
    result = user.call(
        "run_dispatch", coupled(), "VF-VT", 2, "1h", 0.5, 0.5, start="1h", end="2h", initial_state="steady",
        reserve_time="15min", power_interval="30min", method="bgm", route="full", flow_groups=1, ac=True,
        heat_band=0.01, wind_band=0.1, unserved_eur_per_mwh=3000, repair_rounds=5, solver="casadi",
        solver_options={"max_iter": 500}, callback=models.append, progress=True,
    )  # fmt: skip
    assert result.verified and models and result.route == "full"
    assert (result.start, result.end) == (pd.Timedelta("1h"), pd.Timedelta("2h"))
    assert result.coefficients("res_gen.p_mw").shape == (2, 2, 3)
    assert result.cost_eur == pytest.approx(250, rel=0.2)


@exercise
def results(user):
    mn, result = user.solved
    found = user.read("Result", result)
    assert isinstance(result, bgm.Result) and "verified" in repr(result)
    assert (found["mode"], found["route"], found["verified"]) == ("CF-VT", "condensed", True)
    assert found["cost_eur"] == pytest.approx(500, rel=1e-3) == found["costs"].sum()
    assert found["curtailment_mwh"] == found["unserved_mwh"] == found["co2_t"] == 0
    assert found["violations"].empty and len(found["rounds"]) and len(found["reliability"])

    def call(method, *args, **keywords):
        return user.call(f"Result.{method}", result, *args, **keywords)

    key = "res_load.p_mw"
    assert key in [own.removeprefix("power.") for own in call("keys")]
    assert call("sample", key, "1h")[0].tolist() == pytest.approx([5, 5, 5])
    assert call("sample", key, at="30min")[0].tolist() == pytest.approx([5])
    assert call("mean", key, "1h")[0].tolist() == pytest.approx([5, 5])
    assert call("energy", key, "30min")[0].tolist() == pytest.approx([2.5] * 4)
    assert call("coefficients", SENT).shape == (1, len(call("edges", SENT)) - 1, 4)
    along = call("pipe_temperature", 0, "1h", 3, net="heat")
    assert along.shape == (3, 3) and along[0].tolist() == pytest.approx(result.sample(SENT, "1h")[0].tolist())
    call("fill_res_tables", fresh := coupled(), "1h")
    assert fresh.nets["power"].res_load.p_mw[0] == pytest.approx(5)
    assert call("state", mn, "1h").pipes["heat.pipe", 0][1][0] == pytest.approx(along.iloc[1, 0], abs=0.01)


@exercise
def files(user):
    mn, result = user.solved
    user.call("to_json", result, user.folder / "result.json")
    assert user.call("from_json", user.folder / "result.json").cost_eur == result.cost_eur
    page = user.call("write_report", mn, result, user.folder / "report", step="1h", title="Two hours")
    assert "Two hours" in page.read_text("utf-8")


@exercise
def checking(user):
    mn, result = user.solved
    diagnosis = user.call("diagnose", mn, "CF-VT", "0h", "1h")
    assert user.read("Diagnosis", diagnosis)["ok"] and "can be run" in diagnosis.text(brief=False)

    engines = ["replay", "raw", "plants", "dc", "ac", "pandapipes"]
    steps = {"power_step": "1h", "heat_step": "10min", "sections": 2, "diffusion_k": 0.5}
    report = user.read("Report", user.call("validate", mn, result, engines, **steps))
    assert report["ok"] and report["engines"].index.tolist() == engines

    series = user.call("to_timeseries", mn, result, "30min", sections=2, dc=True)
    assert len(user.read("TimeSeries", series)["times"]) == 4
    pp.timeseries.run_timeseries(series.nets["power"], **series.arguments["power"], verbose=False)
    assert any(key.endswith("res_gen.p_mw") for key in series.results("power"))


@exercise
def logs(user):
    stamps = pd.date_range("2025-01-05", periods=3, freq="h")
    pd.DataFrame({f"{SENT}.0": C + 88}, stamps).to_csv(path := user.folder / "log.csv", index_label="time")
    mn = bgm.create_multinet(heat=loop())
    state = user.call("state_from_log", mn, path, "2025-01-05 01:00", tz=BERLIN, pipes={1: [C + 44, C + 44]})
    assert state.pipes["heat.pipe", 0][1] == pytest.approx(C + 88)
    assert state.pipes["heat.pipe", 1][1] == pytest.approx(C + 44)


@exercise
def studies(user):
    mn = trading()
    bgm.set_profiles(mn, hourly({PRICE: [10, 20, 30, 40, 50]}))
    rolled = user.call(
        "run_rolling", mn, "2h", "1h", mode="CF-VT", start="1h", end="4h", initial_state="steady",
        checkpoint=user.folder / "rolling", warm_start=False, progress=False, degree=2,
    )  # fmt: skip
    assert rolled.cost_eur == pytest.approx(5 * 90) and (user.folder / "rolling" / "rolling.json").exists()

    with ThreadPoolExecutor(1) as executor:
        found = user.call("run_scenarios", {"own": mn}, executor, rolling=True, progress=False, end="2h")
    assert user.read("Scenarios", found)["table"].cost_eur["own"] == pytest.approx(5 * 30)

    mn, result = user.solved
    compared = user.call("compare", mn, result, [(0, C + 90)], progress=False, repair_rounds=5)
    assert user.read("Comparison", compared)["saving_eur"] == pytest.approx(0, abs=0.5)  # no heat is lost

    days = user.call("replay_samples", mn, result, 0.01, 0.1, 2, 5, progress=False)
    assert days.heat_mwh.tolist() == pytest.approx([20, 20], rel=0.011)


@exercise
def pictures(user):
    values = {"index": 0, "at": "1h", "side": "return", "net": "heat"}
    for function in [name for name in SIGNATURES if name.startswith("plot.")]:
        figure, ax = plt.subplots()
        given = {name: values[name] for name in arguments_of(function) if name in values}
        assert user.call(function, *user.solved, **given, ax=ax) is ax and ax.has_data(), function
        plt.close(figure)


@exercise
def command_line(user):
    bgm.to_json(trading(), case := user.folder / "case.json")
    reading = [
        *(case, "--profiles", user.workbook, "--column", f"Preis={PRICE}", "--tz", BERLIN, "--step", "1h"),
        *("--kind", "means", "--shift-to", "2025-03-01", "--sheet", "Prices", "--decimal", ","),
        *("--dates", "day-first", "--stamps", "end"),
    ]
    window = ["--mode", "cf-vt", "--start", "2025-03-01T01:00", "--end", "2025-03-01T03:00"]
    solving = [
        *("--degree", 2, "--interval", "30min,1h", "--power-interval", "30min", "--reserve-up-mw", 1),
        *("--reserve-down-mw", 0, "--initial-state", "steady", "--ac", "--unserved-eur-per-mwh", 3000),
        *("--solver", "highs", "--route", "full", "--flow-groups", 1, "--repair-rounds", 5),
    ]
    out = user.folder / "out"
    assert "255.00 €" in user.shell("run", *reading, *window, *solving, "--out", out)  # 5 · (20.5 + 30.5)
    assert bgm.from_json(out / "result.json").coefficients("res_gen.p_mw").shape == (1, 4, 3)
    assert "replay" in user.shell("validate", *reading, *window, *solving)
    assert "can be run" in user.shell("diagnose", *reading, *window)
    for words in (["run", case, "--end", "1h"], ["validate", case, out, *reading[1:]], ["diagnose", case]):
        assert user.shell(*words, "-q", "--quiet") == ""
    assert "six_bus_six_node" in user.shell("cases")
    assert user.shell("--version") == f"pp-bgm {bgm.__version__}\n"
    for command in FLAGS:
        text = user.shell(*command.split(), "-h")
        assert text == user.shell(*command.split(), "--help")
        assert all(flag in text for flag in FLAGS[command].split())


@pytest.mark.parametrize("exercise", EXERCISES, ids=lambda exercise: exercise.__name__)
def test_released_calls_still_work(user, exercise):
    user.do(exercise)


@pytest.mark.parametrize("name", SIGNATURES)
def test_a_released_signature_has_only_grown(name):
    """Positional arguments keep their places and keywords their names, and no new one must be given."""
    now = {own.name: own for own in inspect.signature(public(name)).parameters.values() if own.name != "self"}
    positional = [own.name for own in now.values() if own.kind == own.POSITIONAL_OR_KEYWORD]
    released = [word.rstrip("?") for word in SIGNATURES[name].partition("*")[0].split()]
    starred = {key for key, own in now.items() if own.kind in (own.VAR_KEYWORD, own.VAR_POSITIONAL)}
    needed = {key for key, own in now.items() if own.default is own.empty} - starred

    assert positional[: len(released)] == released
    assert {word.lstrip("*") for word in arguments_of(name)} <= now.keys()
    assert needed <= set(SIGNATURES[name].split())  # those without a "?"


@pytest.mark.parametrize("name", ["InputError", "Infeasible", "NotConverged"])
def test_a_released_error_is_a_dispatch_error_with_findings(name):
    with pytest.raises(bgm.DispatchError, match="the cause") as raised:
        raise public(name)("the cause")
    assert [finding.message for finding in raised.value.findings] == ["the cause"]


def test_the_released_warning_is_a_user_warning():
    with pytest.warns(UserWarning, match="look"):
        warnings.warn("look", bgm.DispatchWarning, stacklevel=1)


def test_all_that_was_released_is_exercised(user):
    for exercise in EXERCISES:
        user.do(exercise)
    released = {name: arguments_of(name) for name in SIGNATURES}
    released |= {kind: names.split() for kind, names in ATTRIBUTES.items()}
    released |= {f"pp-bgm {command}": flags.split() for command, flags in FLAGS.items()}

    assert released.keys() <= user.used.keys()
    assert {name: left for name, own in released.items() if (left := set(own) - user.used[name])} == {}
