import _thread
import os
import signal
import subprocess
import sys
import threading
from dataclasses import replace
from pathlib import Path

import pandapipes as ppi
import pytest

import pp_bgm as bgm
from pp_bgm.solvers import BACK_ENDS
from tests.api.test_run import delayed_loop
from tests.mistakes import six_bus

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
    ("build", "mode", "solver"), [(six_bus, "VF-VT", "casadi"), (delayed_loop, "CF-VT", "highs")]
)
def test_ctrl_c_does_not_wait_for_the_solver_and_leaves_the_nets(monkeypatch, build, mode, solver):
    mn, answers, back_end, ended = build(), [], BACK_ENDS[solver], threading.Event()
    before, solve, raised = ppi.to_json(mn), back_end.solve, threading.Event()

    def interrupting(program, start, effort):
        def go_on():
            if len(answers) == 2:
                _thread.interrupt_main()
                raised.wait(60)  # stands for compiled code that does not come back in time
            answers.append(effort.go_on())
            return answers[-1]

        try:
            return solve(program, start, replace(effort, go_on=go_on))
        finally:
            ended.set()

    monkeypatch.setattr(back_end, "solve", interrupting)
    with pytest.raises(KeyboardInterrupt):
        bgm.run_dispatch(mn, mode, solver=solver)
    assert not ended.is_set()
    raised.set()

    assert ended.wait(60) and answers[:2] == [True, True] and not any(answers[2:]) and len(answers) <= 5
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
        "import sys; from pp_bgm.cli.stopping import stopping_promptly\n"
        "with stopping_promptly():\n"
        "    signal.signal(signal.SIGINT, lambda *_: None)\n"
        "    print('busy', file=sys.stderr, flush=True)\n"
        "    while True: signal.pause()"
    )

    assert interrupted(script, "busy") == (130, "Stopped.\n")
