"""Synthetic plants that offer reserve, small enough to solve by hand."""

import pandapower as pp
import pandas as pd

import pp_bgm as bgm
from tests.model.cases import gen, plate, set_hourly, utility


def trading(prices=(50,) * 4, buses=1, start=None):
    """A market at the first bus, whose slack gives nothing, and no load."""
    net = plate(0, buses)
    gen(net, 0, 0, 0)
    mn = bgm.create_multinet(power=net)
    bgm.create_market(mn, 0, bus=0)
    if start is None:
        set_hourly(mn, {"market.price_eur_per_mwh.0": prices})
    else:
        stamps = pd.date_range(start, periods=len(prices), freq="1h", tz="Europe/Berlin")
        bgm.set_profiles(
            mn, pd.DataFrame({"market.price_eur_per_mwh.0": prices}, stamps, dtype=float), step="1h"
        )
    return mn, net


def battery(net, mwh=10, mw=8, soc=50, efficiency=1.0, **more):
    losses = {"charge_efficiency": efficiency, "discharge_efficiency": efficiency}
    return pp.create_storage(
        net, 0, 0, mwh, soc_percent=soc, min_p_mw=-mw, max_p_mw=mw, controllable=True, **losses, **more
    )


def back_pressure(prices=(50,) * 4, **chp):
    """10 MW of heat hold a CHP at 5 MW of power. It could give from 2 to 12 MW."""
    mn = utility(prices)
    bgm.create_chp(mn, heat_element=0, corners_mw=[(2, 4), (12, 24)], cp1_eur_per_mw=50, **chp)
    return mn


def offered(result, index=0):
    offers = result.offers()
    return offers.p_mw[offers.reserve == index].tolist()
