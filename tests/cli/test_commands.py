import io
import os
import subprocess
import sys
from pathlib import Path

import pandapower as pp
import pytest

import pp_bgm as bgm
from pp_bgm.cli.inputs import in_shell_words
from tests.mistakes import MISTAKES
from tests.nets import C, hourly, loop
from tests.report.cases import power_only

ROOT = Path(__file__).parents[2]
SIX = "six_bus_six_node"
# The gen gives 50 MW for 3 h at 10 €/MWh, and the grid 10 + 30 + 20 MWh at 40.
COST = "3,900.00"


@pytest.mark.parametrize(
    ("flag", "value", "said"),
    [("--max-memory-gb", "0.2", "raise --max-memory-gb"), ("--time-limit", "60", "--time-limit is '60'")],
)
def test_a_refusal_for_time_or_memory_names_the_flag(cli, flag, value, said):
    ran = cli("run", SIX, flag, value)

    assert ran.code == 2 and said in ran.err


def test_a_run_shows_progress_and_then_its_summary(cli):
    ran = cli("run", SIX, "--mode", "cf-vt", "--end", "4h")

    assert ran.code == 0
    assert "solving ...\n" in ran.err and "\r" not in ran.err
    for words in (
        "CF-VT, from 0 h to 4 h",
        "Cost",
        "Curtailment",
        "cyclic",
        " verified",
        "Supply water never",
    ):
        assert words in ran.out


def test_the_cost_is_that_of_the_merit_order_and_its_result_is_saved(cli):
    assert f"{COST} €" in cli("run", power_only(), "--out", "new/out").out
    assert bgm.from_json("new/out/result.json").cost_eur == pytest.approx(3900)


def test_a_quiet_run_says_nothing(cli):
    ran = cli("run", power_only(), "-q")

    assert (ran.code, ran.out, ran.err) == (0, "", "")


def test_pandapowers_own_file_is_a_case(cli):
    pp.to_json(power_only().nets["power"], "net.json")

    assert f"{24 * (50 * 10 + 10 * 40):,.2f}" in cli("run", "net.json").out


def test_an_infeasible_case_exits_1_and_a_price_on_unserved_demand_cures_it(cli):
    mn = power_only()
    mn.nets["power"].ext_grid["max_p_mw"] = mn.nets["power"].gen["max_p_mw"] = 10.0
    ran = cli("run", mn, "--out", "out")

    assert ran.code == 1 and "Infeasible" in ran.err and not os.path.exists("out")
    assert "Unserved     150.0 MWh" in cli("run", mn, "--unserved-eur-per-mwh", "500").out


def test_an_unverified_schedule_exits_1_and_is_still_written(cli):
    plant = {"min_t_flow_k": C + 70, "max_t_flow_k": C + 120, "max_t_rate_k_per_h": 100}
    mn = bgm.create_multinet(heat=loop(km=3, plant=plant, min_t_supply_k=C + 85))
    bgm.create_boiler(mn, 0, ch1_eur_per_mw=30)
    bgm.set_profiles(mn, hourly({"boiler.ch1_eur_per_mw.0": [10, 90, 90, 10, 90, 90]}))
    ran = cli("run", mn, "--mode", "CF-VT", "--degree", "1", "--repair-rounds", "0", "--out", "out")

    assert ran.code == 1 and "NOT verified" in ran.out and "Warning: Not verified" in ran.err
    assert "<h2>Violations</h2>" in Path("out/report.html").read_text("utf-8")


def test_each_flag_reaches_the_dispatch(cli, monkeypatch):
    seen = {}

    def stop(_, **options):
        seen.update(options)
        raise bgm.NotConverged("Stopped here.")

    monkeypatch.setattr("pp_bgm.api.run.run_dispatch", stop)
    flags = "--degree 2 --interval 15min,1h --reserve-up-mw 3 --reserve-down-mw 4 --start 1h --end 2h --ac -q"
    more = "--initial-state steady --unserved-eur-per-mwh 9 --solver highs --route full --flow-groups 2"

    assert cli("run", power_only(), *flags.split(), *more.split()).code == 1
    assert seen == {
        "degree": 2,
        "interval": ["15min", "1h"],
        "reserve_up_mw": 3,
        "reserve_down_mw": 4,
        "start": "1h",
        "end": "2h",
        "ac": True,
        "initial_state": "steady",
        "unserved_eur_per_mwh": 9,
        "solver": "highs",
        "route": "full",
        "flow_groups": 2,
        "progress": False,
    }


def test_a_run_goes_on_from_an_earlier_runs_folder(cli):
    cli("run", power_only(), "--end", "1h", "--out", "first")
    ran = cli("run", "case.json", "--start", "1h", "--initial-state", "first")

    assert ran.code == 0 and "3,000.00" in ran.out


def test_validate_passes_a_result_on_its_case_and_fails_it_on_a_weaker_line(cli):
    mn = power_only()
    cli("run", mn, "--out", "out")
    assert cli("validate", mn, "out").code == 0

    mn.nets["power"].line["max_i_ka"] = 0.1  # 19 MW, where 30 flow
    ran = cli("validate", mn, "out/result.json")
    assert ran.code == 1 and "line" in ran.out


@pytest.mark.parametrize("name", [name for name in MISTAKES if name not in ("no cost", "no limit")][:13])
def test_a_typical_mistake_is_named_with_table_row_and_cure(cli, name):
    mistake = MISTAKES[name]
    ran = cli("run", mistake.case(), "--mode", "CF-VT", "--end", "1h", "--repair-rounds", "0")

    assert any(
        f"{mistake.table}, index {mistake.index}: " in line and mistake.cure in line
        for line in ran.err.splitlines()
    )
    assert mistake.severity == "warning" or ran.code == 2


def test_diagnose_exits_2_only_for_an_error(cli):
    warned, refused = (cli("diagnose", MISTAKES[name].case()) for name in ("no cost", "°C as kelvin"))

    assert (warned.code, refused.code) == (0, 2)
    assert "Add a poly_cost" in warned.out and "378.15" in refused.out


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("run six_bus", f"Did you mean {SIX}?"),
        ("run notes.txt", "is no JSON"),
        (f"run {SIX} --out notes.txt", "is a file"),
        (f"run {SIX} --out notes.txt/out", "cannot be written"),
        (f"run {SIX} --degree 9", "from 1 to 5"),
        (f"run {SIX} --tz UTC", "with --profiles"),
        (f"run {SIX} --column Load", "HEADER=KEY"),
        (f"run {SIX} --initial-state hot", "cyclic, steady"),
        (f"validate {SIX} result.json --degree 2", "--degree is for solving"),
        ("", "COMMAND"),
    ],
)
def test_bad_words_exit_2_before_any_solve(cli, words, said):
    Path("notes.txt").write_text("hello")
    ran = cli(*words.split())

    assert ran.code == 2 and said in ran.err and "solving ..." not in ran.err


def test_a_report_never_overwrites_its_input(cli):
    bgm.to_json(power_only(), "result.json")

    assert "its own input" in cli("run", "result.json", "--out", ".").err


def test_messages_name_flags_but_leave_other_python_calls_whole():
    assert in_shell_words('Use set_profiles(..., tz="UTC") or start=.') == 'Use --tz "UTC" or --start.'
    assert in_shell_words(same := 'Make pipeflow(net, mode="bidirectional") converge.') == same


@pytest.mark.parametrize(("encoding", "euro"), [("ascii", b"EUR"), ("cp437", b"EUR"), ("cp1252", b"\x80")])
def test_a_console_of_any_encoding_gets_the_summary(cli, monkeypatch, encoding, euro):
    console = io.TextIOWrapper(io.BytesIO(), encoding)
    monkeypatch.setattr(sys, "stdout", console)

    assert cli("run", power_only()).code == 0
    assert COST.encode() + b" " + euro in console.buffer.getvalue()


@pytest.mark.parametrize("word", ["cases", "--help"])
def test_a_closed_pipe_is_no_error(word):
    reader, writer = os.pipe()
    os.close(reader)
    ran = subprocess.run(
        [sys.executable, "-m", "pp_bgm", word], stdout=writer, stderr=subprocess.PIPE, cwd=ROOT
    )
    os.close(writer)

    assert (ran.returncode, ran.stderr) == (0, b"")


def test_help_version_and_cases_load_no_large_library():
    script = (
        "import sys; from pp_bgm.cli import main\n"
        "for words in ('--help', 'run --help', '--version', 'cases'): assert main(words.split()) == 0\n"
        "assert not {'pandapipes', 'pandapower', 'pyomo', 'pandas'} & set(sys.modules)"
    )
    out = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True, cwd=ROOT).stdout

    assert b"Six buses and six heat nodes" in out and bgm.__version__.encode() in out
