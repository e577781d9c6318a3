import numpy as np
import pandapipes as ppi
import pandas as pd
import pytest

import pp_bgm as bgm
from benchmarks.logged_town import PLANT, STATION, C, aged, log_of, town
from pp_bgm.studies.calibrating.groups import groupings, pipe_parameters
from pp_bgm.studies.calibrating.network import NetworkFit
from pp_bgm.studies.calibrating.parameters import return_parameters
from pp_bgm.studies.calibrating.returns import pivots_of
from pp_bgm.studies.logs.drive import Drive
from pp_bgm.studies.logs.hindcast import Hindcast
from pp_bgm.studies.logs.reading import read_log
from tests.nets import loop


def test_the_derivatives_of_a_wave_through_one_pipe_are_the_closed_forms():
    t_h, net = np.arange(577) / 12, loop(u=2, heat_mw=2, mdot=20)
    net.fluid = ppi.create_constant_fluid(
        "water", "liquid", density=1000.0, heat_capacity=4200.0, viscosity=4e-4
    )
    log = {f"{PLANT}.t_outlet_k.0": C + 90 + 5 * np.sin(t_h), f"{STATION}.t_from_k.0": C + 85 + np.sin(t_h)}
    log[f"{STATION}.mdot_from_kg_per_s.0"] = 20.0
    mn = bgm.create_multinet(heat=net)
    first = Hindcast(Drive(read_log(mn, pd.DataFrame(log, pd.to_timedelta(t_h, unit="h"))), returns=True))
    parameters = pipe_parameters(first.net, groupings(mn, first.net, "all")["all"], {"loss", "delay"})
    problem = NetworkFit(first, pivots_of(mn, first)).problem(parameters)

    by_loss, by_delay = problem.jacobian(np.zeros(2))[3:].T  # past the corner of the steady start

    late_h, decay = 1000 * np.pi / 4 * 0.3**2 * 1000 / 20 / 3600, 2 * np.pi * 0.3 * 1000 / (20 * 4200)
    sent_h = t_h[problem.row[3:]] - late_h
    assert by_loss == pytest.approx(-decay * np.exp(-decay) * (80 + 5 * np.sin(sent_h)), rel=0.02)
    assert by_delay == pytest.approx(-late_h * np.exp(-decay) * 5 * np.cos(sent_h), abs=0.15)  # of 4.8 K


@pytest.mark.parametrize(
    ("words", "second_plant"),
    [
        ((f"{PLANT}.t_outlet_k", "qext_w", f"{STATION}.t_from_k.2"), False),  # the valves answer
        ((f"{PLANT}.t_", "mdot", f"{STATION}.t_from_k.2"), False),  # the load answers
        (("pump", "mdot", f"{STATION}.t_from_k"), True),  # the water turns round
    ],
)
def test_the_derivatives_are_the_residuals_central_differences(words, second_plant):
    net = aged(town(1, 3))
    if second_plant:
        far = net.heat_consumer.iloc[-1]
        ppi.create_circ_pump_const_mass_flow(
            net, far.to_junction, far.from_junction, None, 3.0, C + 85, type="t"
        )
    mn, log = bgm.create_multinet(heat=net), log_of(net, days=1.5)
    if second_plant:
        log["res_circ_pump_mass.mdot_from_kg_per_s.0"] = 3.0 * (np.arange(len(log)) > 70)
    first = Hindcast(
        Drive(read_log(mn, log[[own for own in log if any(word in own for word in words)]]), returns=True)
    )
    pivots, groups = pivots_of(mn, first), groupings(mn, first.net, "all")["all"]
    parameters = pipe_parameters(first.net, groups, {"loss", "delay"})
    parameters += return_parameters(first.net, pivots, np.arange(3), "all")
    problem = NetworkFit(first, pivots).problem(parameters)

    slopes = problem.jacobian(np.zeros(len(parameters)))

    assert (first.run.trajectory.field.mdot_kg_per_s.min() < -1) == second_plant
    for own, unit, slope in zip(parameters, np.eye(len(parameters)), slopes.T, strict=True):
        step = 0.02 * own.width
        difference = (problem.residual(step * unit) - problem.residual(-step * unit)) / (2 * step)
        assert slope @ difference == pytest.approx(difference @ difference, rel=0.15), own.kind
        assert slope @ difference > 0.95 * np.linalg.norm(slope) * np.linalg.norm(difference), own.kind
