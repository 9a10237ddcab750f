import io
import json
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest

from icfnn_server import cli
from tests.server.support import ROWS, as_csv


@dataclass
class Run:
    status: int
    data: bytes
    err: str

    @property
    def out(self):
        assert self.status == 0, self.err
        return self.data.decode()

    @property
    def json(self):
        return json.loads(self.out)

    @property
    def error(self):
        assert self.status != 0
        assert not self.data
        (line,) = self.err.splitlines()
        assert line.startswith("Error: ")
        return line


@pytest.fixture
def icfnn(tmp_path, monkeypatch, capsysbinary, document):
    """Run a command in this process, in a folder that holds table.csv and its model, m.json."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("FORCE_COLOR", raising=False)
    Path("table.csv").write_bytes(as_csv(ROWS))
    Path("m.json").write_text(document, "utf-8")

    def run(line, *more, stdin=b"", terminal=False):
        with monkeypatch.context() as patch:
            patch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(stdin)))
            if terminal:
                patch.setenv("TERM", "dumb")  # no styles, so any escape is the user's
                patch.setenv("COLUMNS", "80")
                patch.setattr(sys.stdout, "isatty", lambda: True)
            status = cli.run([*line.split(), *more])
        data, err = capsysbinary.readouterr()
        return Run(status, data, err.decode())

    return run
