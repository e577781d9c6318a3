"""`calibrate` on logs whose truth is known, and on measurements."""

import copy
from functools import cache

import numpy as np
import pandapipes as ppi
import pandas as pd
import pytest

import pp_bgm as bgm
from benchmarks import calibration, logged_town
from benchmarks.logged_town import PLANT, STATION, aged, errors, log_of, with_faults
from tests.nets import C, built_once, loop
from tests.shared_data import folder

pytestmark = pytest.mark.filterwarnings("ignore::pp_bgm.DispatchWarning")
town = built_once(logged_town.town)


@cache
def true_log():
    return log_of(aged(town(2, 2)), days=4)


def metered(*words):
    return with_faults(true_log()[[own for own in true_log() if any(word in own for word in words)]])


def fitted(log, net=None, **options):
    return bgm.calibrate(bgm.create_multinet(heat=net or town(2, 2)), log, **options)


@cache
def whole_fit():
    return fitted(metered("res_"))


def test_a_closed_form_gives_back_its_loss_and_its_wall():
    t_h, net = np.arange(577) / 12, loop(u=2, heat_mw=2, mdot=20)
    net.fluid = ppi.create_constant_fluid(
        "water", "liquid", density=1000.0, heat_capacity=4200.0, viscosity=4e-4
    )
    late_h = (1000 * np.pi / 4 * 0.3**2 + 90e3 / 4200) * 1000 / 20 / 3600
    kept = np.exp(-3.1 * np.pi * 0.3 * 1000 / (20 * 4200))
    log = {
        f"{PLANT}.t_outlet_k.0": C + 90 + 5 * np.sin(t_h),
        f"{STATION}.t_from_k.0": C + 10 + kept * (80 + 5 * np.sin(t_h - late_h)),
        f"{STATION}.mdot_from_kg_per_s.0": 20.0,
    }

    fit = fitted(pd.DataFrame(log, pd.to_timedelta(t_h, unit="h")), net, fit=("loss", "delay"))

    pipe = fit.multinet.nets["heat"].pipe.iloc[0]
    assert [pipe.u_w_per_m2k, pipe.wall_j_per_mk] == pytest.approx([3.1, 90e3], rel=2e-3)


@pytest.mark.parametrize("words", [None, ("_k.", "mdot"), (PLANT, "t_from_k.", "qext", "mdot")])
def test_a_faulty_log_gives_losses_and_delays_within_5_percent_and_returns_within_03_k(words):
    fit = whole_fit() if words is None else fitted(metered(*words))

    off = errors(fit.multinet.nets["heat"], aged(town(2, 2)))
    assert off["loss_percent"] < 5 and off["delay_percent"] < 5 and off["return_k"] < 0.3
    assert fit.table.told.all()


def test_the_truth_lies_within_a_few_standard_errors_that_are_not_idly_wide():
    table, true = whole_fit().table, aged(town(2, 2)).heat_consumer
    truth = {
        "loss": [1.4],
        "delay": 1.25 * table.before["delay"],
        "return per supply": true.treturn_per_supply,
    }
    truth["return per load"] = true.treturn_per_load_k

    misses = [(table.after[kind] - np.array(own)) / table.standard_error[kind] for kind, own in truth.items()]
    assert 0.3 < np.sqrt(np.mean(np.concatenate(misses) ** 2)) < 2.5


def test_a_plan_of_the_calibrated_net_holds_on_the_true_one_and_that_of_the_tables_does_not():
    true = aged(town(2, 2))

    assert calibration.on_the_true_net(town(2, 2), true, end="3h")["too_cold_k"] > 0.5
    assert calibration.on_the_true_net(whole_fit().multinet.nets["heat"], true, end="3h")["holds"]


def test_the_copy_is_a_plain_net_that_gives_the_misfit_and_the_original_stays():
    net, log = town(2, 2), metered("res_")[:120]
    before, readings = copy.deepcopy(net), log.copy()

    fit = fitted(log, net, holdout=0)

    assert ppi.nets_equal(net, before) and log.equals(readings)
    saved = ppi.from_json_string(ppi.to_json(fit.multinet.nets["heat"]))
    ppi.pipeflow(saved, mode="bidirectional", iter=50)
    again = bgm.simulate(bgm.create_multinet(heat=saved), log=log).misfit
    assert again.rms.tolist() == pytest.approx(fit.misfit.rms_after_fitted.tolist(), rel=0.02)
    assert np.isnan(fit.margin_k) and fit.misfit.rows_held_out.sum() == 0


def test_rows_that_are_held_out_do_not_move_the_fit_and_set_the_margin():
    log = metered("res_")
    log.loc[whole_fit().held_out, f"{STATION}.t_from_k.1"] -= 2

    fit = fitted(log)

    assert fit.table.after.tolist() == pytest.approx(whole_fit().table.after.tolist(), rel=1e-6)
    assert fit.misfit.bias_after_held_out[f"{STATION}.t_from_k.1"] == pytest.approx(2, abs=0.15)
    assert whole_fit().margin_k < 0.8 and 2 < fit.margin_k < 2.8


def test_groups_get_their_own_factors_and_one_that_no_sensor_sees_stays():
    net = town(2, 2)
    net.pipe["laid"] = ["1970"] * 2 + ["1995"] * 4 + ["2010"] * 4
    log = log_of(aged(net, loss=net.pipe.laid.map({"1970": 1.8, "1995": 0.8, "2010": 1.5})), days=3)
    seen = [
        f"{PLANT}.t_outlet_k.0",
        f"{STATION}.t_from_k.0",
        f"{STATION}.t_from_k.1",
        *log.filter(like="mdot"),
    ]

    fit = fitted(with_faults(log[seen]), net, groups="laid", fit=["loss", "delay"])

    pipes = fit.multinet.nets["heat"].pipe
    assert pipes.u_w_per_m2k[[0, 2]].tolist() == pytest.approx([1.8, 0.8], rel=0.05)
    assert (pipes.u_w_per_m2k[6:] == 1).all() and (pipes.wall_j_per_mk[6:] == 0).all()
    assert not fit.table.told["loss", "2010"] and "loss of '2010'; delay of '2010'" in " ".join(fit.warnings)


def test_sizes_are_told_apart_where_the_log_asks_for_it():
    net = town(2, 2)
    true = aged(net, loss=np.where(net.pipe.inner_diameter_mm > 100, 1.8, 1.1))

    fit = fitted(with_faults(log_of(true, days=3)))

    assert (fit.groups, whole_fit().groups) == ("size", "all")
    assert errors(fit.multinet.nets["heat"], true)["loss_percent"] < 5


@pytest.mark.parametrize("seed", [0, 2])  # with 2, the first step runs into the delay's bound
def test_a_steady_log_tells_the_loss_and_the_return_but_no_delay_and_no_slope(seed):
    true = aged(town(2, 2))
    ppi.pipeflow(true, mode="bidirectional", iter=50)
    steady = {
        key: true[key.split(".")[0]][key.split(".")[1]][int(key[-1])]
        for key in true_log()
        if "qext" not in key
    }

    fit = fitted(with_faults(pd.DataFrame(steady, true_log().index), seed), groups="all")

    found = fit.multinet.nets["heat"]
    assert found.pipe.u_w_per_m2k.tolist() == pytest.approx([1.4] * 10, rel=0.02)
    assert found.heat_consumer.treturn_k.tolist() == pytest.approx(
        true.heat_consumer.treturn_k.tolist(), abs=0.1
    )
    assert set(fit.table[fit.table.told].index.get_level_values(0)) == {"loss", "return"}
    assert "wall_j_per_mk" not in found.pipe and "treturn_per_load_k" not in found.heat_consumer


def test_a_log_at_little_load_does_not_set_the_return_at_full_load_by_its_noise():
    rng, t_h, net = np.random.default_rng(1), np.arange(97) / 4, town(1, 1)
    log = {
        f"{STATION}.t_from_k.0": C + 75,
        f"{STATION}.qext_w.0": 30e3 * (1 + 0.1 * np.sin(t_h)),
        f"{STATION}.t_outlet_k.0": C + 48 + rng.normal(0, 1, len(t_h)),
    }

    fit = fitted(pd.DataFrame(log, pd.to_timedelta(t_h, unit="h")), net, fit="return")

    assert fit.multinet.nets["heat"].heat_consumer.treturn_k[0] == pytest.approx(C + 48, abs=0.3)
    assert not fit.table.told["return per load"].any()


def test_a_thermometer_that_reads_high_is_named_and_its_offset_is_found():
    log, name = metered("res_")[:200], f"{STATION}.t_from_k.3"
    log[name] += 1.5 * (log[name] > C)

    plain, told = fitted(log), fitted(log, offsets=[name], groups="all")

    assert f"from '{name}'. If the fault is a sensor's" in " ".join(plain.warnings)
    assert told.table.after["offset", name] == pytest.approx(1.5, abs=0.1)
    for fit in (plain, told):
        assert errors(fit.multinet.nets["heat"], aged(town(2, 2)))["loss_percent"] < 5


def test_the_plants_return_alone_does_not_pass_the_returns_off_as_a_loss_or_a_delay():
    fit = fitted(metered(PLANT))

    assert not fit.table.told["loss"].any() and (fit.multinet.nets["heat"].pipe.u_w_per_m2k == 1).all()
    assert not fit.table.told["delay"].any() and (fit.table.after["delay"] == fit.table.before["delay"]).all()
    assert fit.table.told["return"].all()


def test_a_delay_shorter_than_the_waters_stops_at_no_wall_and_says_so():
    net = town(2, 2)
    net.pipe["inner_diameter_mm"] *= 1.3

    fit = fitted(metered("res_")[:120], net, groups="all")

    assert fit.table.note["delay", "all pipes"] == "at its bound"
    assert "No pipe delays less than its water" in " ".join(fit.warnings)


def test_water_that_turns_round_between_two_plants_is_fitted():
    net = town(1, 3)
    far = net.heat_consumer.iloc[-1]
    ppi.create_circ_pump_const_mass_flow(net, far.to_junction, far.from_junction, None, 3.0, C + 85, type="t")
    true = aged(net)

    fit = fitted(with_faults(log_of(true, days=3)), net, groups="all")

    off = errors(fit.multinet.nets["heat"], true)
    assert off["loss_percent"] < 5 and off["delay_percent"] < 5


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"fit": ["losses"]}, "one or more of loss"),
        ({"holdout": 30}, "share"),
        ({"holdout": "30%"}, "share"),
        ({"holdout": "2026-01-01"}, "after the log's end"),
        ({"holdout": 0.999}, "Hold out fewer"),
        ({"groups": "std_typ"}, "Did you mean 'std_type'"),
        ({"offsets": ["TT9"]}, "no thermometer"),
    ],
)
def test_a_faulty_option_is_refused_with_its_cure(options, words):
    with pytest.raises(bgm.InputError, match=words):
        fitted(true_log(), **options)


def test_four_days_at_pongau_cut_the_error_of_the_other_three_by_a_third():
    misfit = calibration.pongau(folder("ait_pongau").parent).misfit.loc[["t_point2_k", "t_point3_k"]]

    before, after = (
        np.average(misfit[f"rms_{when}_held_out"] ** 2, weights=misfit.rows_held_out)
        for when in ("before", "after")
    )
    assert np.sqrt(after / before) <= 2 / 3


@pytest.mark.parametrize(("name", "line_k"), [("L4", 1.18), ("L12", 1.38)])
def test_a_winter_at_nis_gives_the_next_as_well_as_a_straight_line(name, line_k):
    misfit = calibration.nis(folder("nis_substations").parent, name).misfit

    assert misfit.rms_after_held_out["t_return_c"] < 1.1 * line_k
