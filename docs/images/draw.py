"""Redraws the pictures of the manual: python docs/images/draw.py"""

from pathlib import Path

import matplotlib.pyplot as plt

import pp_bgm as bgm

mn = bgm.networks.load("six_bus_six_node")
result = bgm.run_dispatch(mn)


def save(name, pictures, columns, size, **shared):
    figure, axes = plt.subplots(
        len(pictures) // columns, columns, figsize=size, layout="constrained", **shared
    )
    for (picture, options), ax in zip(pictures.items(), axes.flat, strict=True):
        picture(mn, result, ax=ax, **options)
        if shared:
            ax.label_outer()
    figure.savefig(Path(__file__).with_name(f"{name}.png"), dpi=90)


plot = bgm.plot
save(
    "dispatch", {plot.power_stack: {}, plot.heat_stack: {}, plot.temperatures: {}}, 1, (10, 7.5), sharex=True
)
save("water", {plot.pipe_surface: {}, plot.stored_heat: {}}, 2, (12, 3.6))
save(
    "plant_and_nets",
    {plot.chp_path: {}, plot.power_map: {"at": "18h"}, plot.heat_map: {"at": "4h"}},
    3,
    (15, 4.2),
)
