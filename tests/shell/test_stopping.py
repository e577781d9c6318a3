import os
import signal
import subprocess
import sys
from pathlib import Path

import pandapipes as ppi
import pytest

import pp_bgm as bgm
from pp_bgm.dispatch.meter import Meter
from tests.mistakes import six_bus
from tests.report.cases import two_nets

ROOT = Path(__file__).parents[2]
posix = pytest.mark.skipif(os.name != "posix", reason="SIGINT cannot be sent to one process on Windows")
LISTEN = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"


@pytest.fixture(autouse=True)
def listening():
    """A test run in the background starts with SIGINT ignored."""
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, earlier)


def interrupted(script, cue):
    """Sends SIGINT once a line of standard error has the cue."""
    command = [sys.executable, "-c", LISTEN + script]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, cwd=ROOT) as process:
        try:
            assert any(cue in line for line in process.stderr)
            process.send_signal(signal.SIGINT)
            return process.wait(120), process.stderr.read()
        finally:
            process.kill()


@pytest.mark.parametrize(
    ("build", "mode", "solver"), [(six_bus, "VF-VT", "casadi"), (two_nets, "CF-VT", "highs")]
)
def test_ctrl_c_stops_a_solver_at_its_next_step_and_leaves_the_nets(monkeypatch, build, mode, solver):
    mn, steps = build(), []
    before = ppi.to_json(mn)

    def tick(_):
        steps.append(signal.raise_signal(signal.SIGINT) if len(steps) == 2 else None)

    monkeypatch.setattr(Meter, "tick", tick)
    with pytest.raises(KeyboardInterrupt):
        bgm.run_dispatch(mn, mode, solver=solver)

    assert len(steps) in (3, 4)
    assert ppi.to_json(mn) == before
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


@posix
def test_ctrl_c_ends_the_command_with_130_and_leaves_its_folder(tmp_path):
    (tmp_path / "result.json").write_text("an earlier run")
    words = ["run", "six_bus_six_node", "--interval", "15min", "--out", str(tmp_path)]
    code, said = interrupted(f"from pp_bgm.cli import main; raise SystemExit(main({words!r}))", "solving")

    assert code == 130 and "Traceback" not in said
    assert {file.name: file.read_text() for file in tmp_path.iterdir()} == {"result.json": "an earlier run"}


@posix
def test_ctrl_c_ends_work_that_does_not_listen():
    script = (
        "import sys; from pp_bgm.shell.stopping import stopping_promptly\n"
        "with stopping_promptly():\n"
        "    signal.signal(signal.SIGINT, lambda *_: None)\n"
        "    print('busy', file=sys.stderr, flush=True)\n"
        "    while True: signal.pause()"
    )

    assert interrupted(script, "busy") == (130, "Stopped.\n")
