import errno
import io
import os
import stat
import sys
from pathlib import Path

import pytest

import icfnn as library

TRAIN = "train table.csv --target y --n-rules 1"

FAILURES = [
    ("train nothing.csv --target y", 1, "Cannot read nothing.csv: No such file"),
    ("train folder --target y", 1, "Cannot read folder: Is a directory"),
    ("train - --target y", 1, "empty"),
    ("train table.csv --target z", 1, "There is no column 'z'. The columns are 'a', 'b', 'y'"),
    ("train table.csv", 2, "Missing option '--target'. See icfnn train --help."),
    (f"{TRAIN} --n-rules many", 1, "--n-rules must be a whole number or auto"),
    (f"{TRAIN} --n-rules 0", 1, "--n-rules must be"),
    (f"{TRAIN} --method best", 2, "'fast', 'paper', 'backprop'"),
    (f"{TRAIN} --types a", 1, "COLUMN=TYPE"),
    (f"{TRAIN} --types a=colour", 1, "'colour'"),
    (f"{TRAIN} --header 500", 1, "--header is 500"),
    (f"{TRAIN} --horizon 3", 1, "--horizon needs --time"),
    (f"{TRAIN} --features n_rules", 1, "'n_rules'"),
    ("predict m.json table.csv --of-class 1", 1, "--of-class is for a classifier"),
    (f"{TRAIN} --sed 1", 2, "--seed"),
    ("train nothing.csv --target y -o absent/m.json", 1, "Cannot write absent/m.json: No such"),
    (f"{TRAIN} -o table.csv/m.json", 1, "Cannot write table.csv/m.json: Not a directory"),
    (f"{TRAIN} -o folder", 1, "Cannot write folder: Is a directory"),
    (f"{TRAIN} -o new/", 1, "Cannot write new/: Is a directory"),
    (f"{TRAIN} -o ./table.csv", 1, "this command reads it"),
    ("predict m.json table.csv -o m.json", 1, "this command reads it"),
    ("predict table.csv m.json", 1, "table.csv: This is not a valid model document"),
    ("predict - -", 1, "both"),
    ("predict m.json table.csv --level 90", 1, "such as 0.9"),
    ("predict m.json table.csv -o out.xlsx", 1, ".csv or .json"),
    ("export m.json --format pickle", 2, "'onnx', 'json'"),
    ("forecast prices.csv", 1, "Cannot read prices.csv: No such file"),
    ("forecast data/IBM", 1, "Cannot read data/IBM: No such file"),
    ("forecast IBM --decimal ,", 1, "There is no file IBM"),
    ("forecast IBM,MSFT", 1, "not a symbol"),
    ("forecast IBM --lags 0", 1, "--lags must be"),
    ("backtest IBM --start yesterday", 2, "--start"),
    ("backtest IBM --days 5 --start 2024-01-01", 1, "either --days or --start"),
    ("forecast IBM --horizons 999", 1, "Each of --horizons must be"),
    ("tran", 2, "Did you mean 'train'?"),
]


@pytest.mark.parametrize(("line", "status", "message"), FAILURES)
def test_a_failure_is_one_line_and_changes_no_file(icfnn, tmp_path, line, status, message):
    def contents():
        return {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")}

    Path("folder").mkdir()
    before = contents()
    run = icfnn(line)
    assert message in run.error
    assert run.status == status
    assert contents() == before


@pytest.mark.parametrize(
    ("variable", "value", "line"),
    [
        ("ICFNN_MAX_ROWS", "59", TRAIN),
        ("ICFNN_MAX_ROWS", "59", "predict m.json table.csv"),
        ("ICFNN_MAX_ROWS", "59", "forecast table.csv"),
        ("ICFNN_MAX_ROWS", "plenty", TRAIN),
        ("ICFNN_MAX_UPLOAD_BYTES", "100", TRAIN),
        ("ICFNN_MAX_MODEL_SIZE", "1", TRAIN),
        ("ICFNN_MAX_MODEL_SIZE", "1", "rules m.json"),
    ],
)
def test_the_services_limits_hold(icfnn, monkeypatch, variable, value, line):
    monkeypatch.setenv(variable, value)
    assert variable in icfnn(line).error


def test_onnx_is_not_written_to_a_terminal(icfnn):
    assert "-o model.onnx" in icfnn("export m.json", terminal=True).error


@pytest.mark.parametrize(
    ("owner", "step", "fault", "message"),
    [
        (os, "fsync", OSError(errno.ENOSPC, "No space left"), "Cannot write m.json: No space left"),
        (os, "fsync", KeyboardInterrupt(), "Interrupted"),
        (library, "train", MemoryError(), "not enough memory"),
    ],
)
def test_a_failed_run_leaves_the_old_output(icfnn, monkeypatch, owner, step, fault, message):
    def fail(*_arguments, **_options):
        raise fault

    before = Path("m.json").read_bytes()
    monkeypatch.setattr(owner, step, fail)
    run = icfnn(f"{TRAIN} -o m.json")
    assert run.status != 0
    assert message in run.err.splitlines()[-1]
    assert Path("m.json").read_bytes() == before
    assert {path.name for path in Path().iterdir()} == {"table.csv", "m.json"}


@pytest.mark.parametrize("line", ["rules m.json", "predict m.json table.csv", "--help"])
def test_a_full_disk_behind_standard_output_is_one_line(icfnn, monkeypatch, line):
    class Full(io.BytesIO):
        def write(self, _data):
            raise OSError(errno.ENOSPC, "No space left")

    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", io.TextIOWrapper(Full(), "utf-8"))
        assert "No space left" in icfnn(line).error


def test_a_replaced_output_keeps_its_link_and_its_permissions(icfnn):
    Path("real.csv").touch(0o600)
    Path("link.csv").symlink_to("real.csv")
    icfnn("predict m.json table.csv -o link.csv")
    assert Path("link.csv").is_symlink()
    assert Path("real.csv").read_text().startswith("a,b,y,prediction")
    assert stat.S_IMODE(Path("real.csv").stat().st_mode) == 0o600


def test_a_named_pipe_is_written_to_and_not_replaced(icfnn):
    os.mkfifo("pipe")
    with os.fdopen(os.open("pipe", os.O_RDONLY | os.O_NONBLOCK), "rb") as pipe:
        icfnn("predict m.json - -o pipe", stdin=b"a,b\n1,2\n")
        assert pipe.read().startswith(b"a,b,prediction\n1,2,")
    assert Path("pipe").is_fifo()
