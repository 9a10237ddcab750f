"""What only a real process shows: its imports, its terminal, its signals and its pipes."""

import os
import pty
import signal
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

from tests.server.support import as_csv, noisy_rows

ICFNN = [sys.executable, "-m", "icfnn_server.cli"]
SERVICE = {"fastapi", "sqlalchemy", "uvicorn"}


def imports_of(*lines):
    code = (
        "import sys; from icfnn_server.cli import run\n"
        "assert not any(run(line.split()) for line in sys.argv[1:]); print(*sys.modules)"
    )
    run = subprocess.run([sys.executable, "-c", code, *lines], capture_output=True, check=True)
    return set(run.stdout.decode().splitlines()[-1].split())


def test_no_help_loads_the_numerical_stack():
    commands = ["train", "predict", "rules", "export", "forecast", "backtest"]
    imported = imports_of("", "--version", *(f"{command} --help" for command in commands))
    assert "typer" in imported
    assert imported.isdisjoint({"numpy", "scipy", "pandas", "sklearn", "onnx", *SERVICE})


def test_using_a_model_loads_neither_the_service_nor_the_trainer(icfnn):
    imported = imports_of("predict m.json table.csv", "rules m.json --json")
    assert "numpy" in imported
    assert imported.isdisjoint({"scipy", "pandas", "sklearn", "onnx", *SERVICE})


def test_the_version_is_the_packages(icfnn):
    assert icfnn("--version").out == f"icfnn {version('icfnn')}\n"


def test_a_closed_pipe_is_one_line(icfnn):
    Path("long.csv").write_bytes(as_csv(noisy_rows(20_000)))
    command = [*ICFNN, "predict", "m.json", "long.csv"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert process.stdout.readline() == b"a,b,y,prediction\n"
        process.stdout.close()
        assert process.stderr.read() == b"Error: Cannot write to standard output: Broken pipe.\n"
    assert process.returncode == 1


def test_closed_streams_are_taken_as_empty():
    command = ["sh", "-c", '"$@" <&- >&-', "sh", *ICFNN, "rules", "-"]
    run = subprocess.run(command, capture_output=True, text=True)
    assert run.returncode == 1
    assert run.stderr.startswith("Error: <stdin>: This is not a valid model document")


def test_a_terminal_shows_progress_and_ctrl_c_leaves_all_as_it_was(icfnn):
    Path("long.csv").write_bytes(as_csv(noisy_rows(3000)))
    before = Path("m.json").read_bytes()
    line = "train long.csv --target y --n-rules 30 --ensemble 32 -o m.json"
    screen, terminal = pty.openpty()
    with subprocess.Popen(
        [*ICFNN, *line.split()],
        stdout=subprocess.PIPE,
        stderr=terminal,
        env=os.environ | {"TERM": "xterm", "NO_COLOR": "1"},
        # A test run that was started in the background passes on its deafness to Ctrl-C.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        os.close(terminal)
        shown = b""
        try:
            while b"%" not in shown:
                shown += os.read(screen, 4096)
            process.send_signal(signal.SIGINT)
            while b"Interrupted." not in shown:
                shown += os.read(screen, 4096)
            assert process.wait() == 130
        finally:
            process.kill()
            os.close(screen)
        assert process.stdout.read() == b""
    assert b"Training" in shown
    assert b"Traceback" not in shown
    assert shown.rindex(b"\x1b[?25h") > shown.rindex(b"\x1b[?25l")  # the cursor is back
    assert Path("m.json").read_bytes() == before
