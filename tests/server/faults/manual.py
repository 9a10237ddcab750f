"""docs/operations.md and docs/limits.md, so that what they say is what is tested."""

import os
import re
import subprocess
from pathlib import Path

ROOT = Path(__file__).parents[3]
MANUAL = (ROOT / "docs" / "operations.md").read_text(encoding="utf-8")
LIMITS = (ROOT / "docs" / "limits.md").read_text(encoding="utf-8")


def run_documented(comment, folder, **variables):
    """Run the block of commands that begins with this comment."""
    [commands] = re.findall(rf"```sh\n# {re.escape(comment)}.*?\n(.*?)```", MANUAL, re.DOTALL)
    subprocess.run(["sh", "-euc", commands], cwd=folder, env=os.environ | variables, check=True)
