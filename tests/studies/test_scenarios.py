import pickle
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from multiprocessing import get_context

import pytest

import pp_bgm as bgm
from tests.studies.rolling_cases import heated, trader


@contextmanager
def dask_executor():
    distributed = pytest.importorskip("distributed")
    local = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "scheduler_kwargs": {"dashboard": False},
    }
    with (
        distributed.LocalCluster(n_workers=1, threads_per_worker=1, **local) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client.get_executor()


EXECUTORS = {
    "none": nullcontext,
    "threads": lambda: ThreadPoolExecutor(2),
    "processes": lambda: ProcessPoolExecutor(1, get_context("spawn")),
    "dask": dask_executor,
}


@pytest.mark.parametrize("kind", EXECUTORS)
def test_one_failure_does_not_lose_the_others(kind):
    cheap = trader([10] * 4)
    cases = {
        "cheap": cheap,
        "short": trader([10] * 4, load_mw=60),
        "half": (cheap, {"end": "2h"}),
        "misspelt": "six_buses",
        "heat": heated(4),
    }
    with EXECUTORS[kind]() as executor, pytest.warns(bgm.DispatchWarning, match="2 of 5 scenarios failed"):
        found = bgm.run_scenarios(cases, executor, progress=False)
    assert list(found) == list(cases) and found["heat"].verified
    assert found.table.cost_eur[["cheap", "half"]].tolist() == pytest.approx([200, 100])
    assert {name: type(own) for name, own in found.errors.items()} == {
        "short": bgm.Infeasible,
        "misspelt": bgm.InputError,
    }
    assert "30 MW" in str(found["short"]) and found["short"].findings
    assert cheap.nets["power"].res_load.empty


def test_rolling_scenarios_are_numbered_and_pickle():
    found = bgm.run_scenarios(
        [trader([10] * 6), trader([20] * 6)], rolling=True, window="4h", step="2h", progress=False
    )
    opened = pickle.loads(pickle.dumps(found))
    assert opened.table.cost_eur.to_dict() == pytest.approx({0: 300, 1: 600})
    assert len(opened[0].stats["windows"]) == 2


def test_a_scenario_that_cannot_be_sent_fails_alone():
    cases = [(trader([10] * 2), {"callback": lambda model: None})]
    with ProcessPoolExecutor(1) as pool, pytest.warns(bgm.DispatchWarning):
        found = bgm.run_scenarios([*cases, trader([10] * 2)], pool, progress=False)
    assert list(found.errors) == [0] and found[1].cost_eur == pytest.approx(100)


def test_mistaken_arguments_are_named(tmp_path):
    mn = trader([10] * 2)
    with pytest.raises(bgm.InputError, match="Give a list"):
        bgm.run_scenarios(mn)
    with pytest.raises(bgm.InputError, match="get_executor"):
        bgm.run_scenarios([mn], executor=4)
    with pytest.raises(bgm.InputError, match="share a checkpoint"):
        bgm.run_scenarios([mn, mn], rolling=True, checkpoint=tmp_path)
