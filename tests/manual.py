"""Running the commands of a page of the manual, as a reader would."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

from harness import PATIENCE_S, ROOT


def blocks(page):
    """The language and the text of each block of shell or Python code."""
    return re.findall(r"^```(sh|python)\n(.*?)^```", (ROOT / page).read_text("utf-8"), re.M | re.S)


def run_block(language, text, folder, env=os.environ):
    """Run a block in a folder that has the bundled recordings. Return what it printed.

    A program that starts with its name is saved under that name instead.
    """
    shutil.copytree(ROOT / "recordings", folder / "recordings", dirs_exist_ok=True)
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    options = {"cwd": folder, "env": env | {"PATH": path}, "timeout": 4 * PATIENCE_S}
    if language == "python" and (name := re.match(r"# (\w+\.py)\n", text)):
        (folder / name[1]).write_text(text)
        return ""
    command = ["sh", "-ec", text] if language == "sh" else [sys.executable, "-c", text]
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, f"{text}\n{done.stderr}"
    return done.stdout


def follow(page, folder):
    """Run every block of a page, and return what each printed."""
    return [run_block(*block, folder) for block in blocks(page)]
