"""The commands of the manual's page on operations, so that what it says is what is tested."""

import os
import re
import subprocess
from pathlib import Path

ROOT = Path(__file__).parents[3]


def run_documented(comment, folder, **variables):
    """Run the block of commands that begins with this comment."""
    page = (ROOT / "docs/reference/operations.md").read_text("utf-8")
    [commands] = re.findall(rf"```sh\n# {re.escape(comment)}.*?\n(.*?)```", page, re.DOTALL)
    subprocess.run(["sh", "-euc", commands], cwd=folder, env=os.environ | variables, check=True)
