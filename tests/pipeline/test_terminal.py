"""What `sojourn run` takes from its command line, and what it prints."""

import contextlib
import os
import pty
import re
import signal
import subprocess
import termios
import time
from pathlib import Path

import pytest
from workflow_helpers import SOJOURN, build, config_text, run, write_config

from sojourn.config.building import ConfigError
from sojourn.pipeline import job_log
from sojourn.pipeline.arguments import parsed, split_off_config
from sojourn.pipeline.cli import main
from sojourn.pipeline.loading import load_config
from sojourn.pipeline.records import described
from sojourn.pipeline.summary import warning_lines

# The first two values of r make no model.
FAULTY = {
    "game": None,
    "beta": None,
    "switching": None,
    "N": 4,
    "environments": "[été]",
    "parameters": "{r: [0.1, 0.2, 1]}",
    "rates": "{up: r - 0.5, down: 0.2, absorbing: true}",
}
EVERY_TARGET = """
studies:
  random: &random
    game: {fixed_points: [0.3, 0.7], c0: [1, -1]}
    environments: ["+1", "−1"]
    N: 6
    beta: 0.5
    switching: &map {period: [10, 100], delta: [0.4, 0.6]}
    compute: [fixation]
  clocked: {<<: *random, switching: {<<: *map, periodic: true}}
  sizes: {<<: *random, N: [4, 6], beta: [0.5, 1], compute: [optimal_switching]}
  simulated:
    <<: *random
    switching: {period: 10, delta: 0.5}
    compute: [simulate, fixation, sojourn_times, fixed_by]
    t: [10, 50]
    runs: 20000
    trajectories: 1
figures:
  survival: {study: sizes, select: {env: "+1"}}
  periodic_fig5: {study: random, periodic: clocked}
validation: {studies: [simulated]}
"""


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("line", "config", "rest"),
    [
        ("mine.yaml studies -n", "mine.yaml", "studies -n"),
        ("--cores 2 mine.yaml", "mine.yaml", "--cores 2"),
        ("-nc 2 mine.yaml studies", "mine.yaml", "-nc 2 studies"),
        ("studies -n mine.yaml", "mine.yaml", "studies -n"),
        ("-n bare", "bare", "-n"),
        ("-n -- mine.yaml", "mine.yaml", "-n --"),
        ("--report r.html mine.yaml", "mine.yaml", "--report r.html"),
        ("--report r.html", None, "--report r.html"),
        ("--report mine.yaml", "mine.yaml", "--report --nolock"),
        ("--profile x.yaml", None, "--profile x.yaml"),
        ("--profile=x.yaml mine.yaml", "mine.yaml", "--profile=x.yaml"),
        ("--workflow-prof x.yaml mine.yaml", "mine.yaml", "--workflow-prof x.yaml"),
        ("-q mine.yaml studies", "mine.yaml", "-q --nolock studies"),
        ("--resources mem_mb=9 mine.yaml", "mine.yaml", "--resources mem_mb=9 --nolock"),
        ("--config a=b.yaml", None, "--config a=b.yaml"),
        ("./results/a.nc", None, "./results/a.nc"),
    ],
)
def test_the_config_is_found_among_flags_and_their_values(line, config, rest):
    Path("results").mkdir()
    for name in ("bare", "r.html", "results/a.nc"):
        Path(name).touch()
    assert split_off_config(line.split()) == (config and Path(config), rest.split())


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("-n --config N=50", "--config cannot set 'N'"),
        ("mine.yaml -C studies", "KEY=VALUE"),
        ("--cores many mine.yaml", "number of cores"),
        ("--no-such-flag mine.yaml", "unrecognized arguments: --no-such-flag"),
        ("--configfile mine.yaml", "without a flag"),
        ("a.yaml b.yaml", "one config at a time"),
    ],
)
def test_a_bad_command_line_is_one_line(line, message, capsys):
    with pytest.raises(ConfigError, match=rf"^[^\n]*{message}[^\n]*$"):
        parsed(split_off_config(line.split())[1])
    assert capsys.readouterr() == ("", "")


def many_studies(count, top=""):
    first = "s: &s {rates: {up: 0.1, down: 0.1, absorbing: true}, N: 2, compute: [fixation]}"
    return f"{top}\nstudies: {{{first}, {', '.join(f's{n}: *s' for n in range(count - 1))}}}"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (many_studies(1001), "studies: there are 1,001 entries, above the limit of 1,000$"),
        (many_studies(200, "validation: {studies: [other]}"), "validation"),
        (config_text(environments=f"[{', '.join(['a'] * 5000)}]"), "environments"),
        (config_text(rates="x" * 5000, game=None, beta=None), "rates"),
        (config_text(**{"k" * 1000: 1}), "studies.mine"),
    ],
    ids=["studies", "choices", "list", "path", "key"],
)
def test_a_refusal_does_not_echo_a_large_input(text, message):
    Path("mine.yaml").write_text(text)
    with pytest.raises(ConfigError, match=message) as refusal:
        load_config([Path("mine.yaml")])
    assert len(str(refusal.value)) < 500


def test_shards_warn_as_the_uncut_result_does_and_check_repeats_it(tmp_path, capsys):
    kept = []
    for name, seconds in (("whole", 60), ("cut", 1e-9)):
        config = write_config(tmp_path, name=name, top=f"shard_seconds: {seconds}", **FAULTY)
        with pytest.warns(RuntimeWarning, match="no valid model"):
            build(config, [path := f"results/{name}/fixation.nc"])
        kept.append(described(Path(path)).notices)
    assert list(map(str, kept[0])) == list(map(str, kept[1]))
    (line,) = warning_lines(["results/whole/fixation.nc", "results/cut/fixation.nc"], kept[0])
    assert re.fullmatch(r"warning: 2 of 3 cells .* \(in whole/fixation, cut/fixation\)", line)
    main(["check", "mine.yaml"])
    assert "warning: 2 of 3 cells" in capsys.readouterr().out


def test_the_cause_of_a_failure_is_read_from_its_log():
    with (
        Path("job.log").open("w") as log,
        contextlib.redirect_stdout(log),
        pytest.raises(SystemExit),
        job_log.logged(),
    ):
        raise ValueError("too few\nruns")
    assert job_log.cause_of_failure("job.log", "FAILED") == "too few runs"
    assert job_log.cause_of_failure("killed.log", "OUT_OF_MEMORY") == "OUT_OF_MEMORY"
    assert "could not write its log" in job_log.cause_of_failure("job.log/below", "")


def on_an_ascii_terminal(*words):
    """Give all that was sent to the screen, and the lines that are left on it."""
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, 80))
    environment, data = os.environ | {"PYTHONIOENCODING": "ascii"}, b""
    with subprocess.Popen([*SOJOURN, *words], stdout=theirs, stderr=theirs, env=environment) as job:
        os.close(theirs)
        with contextlib.suppress(OSError), os.fdopen(ours, "rb", buffering=0) as screen:
            while block := screen.read(4096):
                data += block
    sent = data.decode("ascii")
    assert job.returncode == 0, sent
    return sent, [line.rpartition("\r")[2] for line in sent.split("\r\n")[:-1]]


def test_a_terminal_gets_one_bar_and_a_summary_whose_warning_outlasts_the_run(tmp_path):
    write_config(tmp_path, **FAULTY)
    targets = ["results/mine/game.nc", "results/mine/fixation.nc"]
    sent, (computed, warning, files) = on_an_ascii_terminal("run", "-c2", "mine.yaml", *targets)
    assert "/2 jobs |" in sent
    assert computed.endswith(": 2 results (mine/game, mine/fixation)")
    assert re.fullmatch(r"warning: 2 of 3 cells .*\\xe9t\\xe9.*game, mine/fixation\)", warning)
    assert files == "Files: results/mine"

    (elsewhere := tmp_path / "elsewhere").mkdir()
    log = run(SOJOURN, elsewhere, "run", "../mine.yaml", *targets, "--directory", tmp_path)
    assert log.splitlines()[0] == "Nothing to be done."
    assert log.count("warning: 2 of 3 cells") == 1


def test_ctrl_c_leaves_no_traceback(tmp_path):
    write_config(tmp_path)
    with subprocess.Popen(
        [*SOJOURN, "run", "mine.yaml"],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # noqa: PLW1509
    ) as process:
        while not list(tmp_path.glob("results/logs/mine/*.log")):
            assert process.poll() is None
            time.sleep(0.01)
        os.killpg(process.pid, signal.SIGINT)
        lines = process.communicate()[0].splitlines()
    assert process.returncode != 0
    assert lines[-1].startswith("Interrupted")
    assert len(lines) <= 6


def test_the_report_has_every_target_that_was_built(tmp_path):
    (config := tmp_path / "mine.yaml").write_text(EVERY_TARGET, "utf-8")
    passed = "results/validation/passed.txt"
    build(config, ["survival", "periodic", passed, "results/random/fixation.png"])
    log = run(SOJOURN, tmp_path, "run", "--report", "r.html", "mine.yaml")
    shown = {"survival.png", "periodic_fig5.png", "simulated.png", "z_scores.md", "fixation.png"}
    assert set(re.findall(r"Adding (\S+)", log)) == shown
    verdict = Path(passed).read_text("utf-8").strip()
    assert verdict in Path("r.html").read_text("utf-8")
    assert f"Validation: {verdict}" in run(SOJOURN, tmp_path, "run", "mine.yaml", "validation")
