"""Redraws the pictures of the manual: python docs/images/draw.py. It needs chromium."""

import shutil
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
from playwright.sync_api import sync_playwright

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
day = {plot.prices: {}, plot.power_stack: {}, plot.heat_stack: {}, plot.temperatures: {}}
save("dispatch", day, 1, (10, 8.5), sharex=True, height_ratios=(1, 2, 2, 2))
save("water", {plot.pipe_surface: {}, plot.stored_heat: {}}, 2, (12, 3.6))
save(
    "plant_and_nets",
    {plot.chp_path: {}, plot.power_map: {"at": "18h"}, plot.heat_map: {"at": "4h"}},
    3,
    (15, 4.2),
)

mn = bgm.networks.load("utility_plant")
result = bgm.run_dispatch(mn, setpoint_step="1h")
with tempfile.TemporaryDirectory() as folder, sync_playwright() as driver:
    browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
    page = browser.new_page(viewport={"width": 1600, "height": 1200})
    page.goto(bgm.write_report(mn, result, folder).as_uri())
    page.locator(".plan table").screenshot(path=Path(__file__).with_name("shift_plan.png"))
