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


def follow(page, folder):
    """Run every block in a folder that has the bundled recordings. Return what each printed."""
    shutil.copytree(ROOT / "recordings", folder / "recordings")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    options = {"cwd": folder, "env": os.environ | {"PATH": path}, "timeout": 4 * PATIENCE_S}
    printed = []
    for language, text in blocks(page):
        command = ["sh", "-ec", text] if language == "sh" else [sys.executable, "-c", text]
        done = subprocess.run(command, capture_output=True, text=True, **options)
        assert done.returncode == 0, f"{text}\n{done.stderr}"
        printed.append(done.stdout)
    return printed
