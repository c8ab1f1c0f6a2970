"""How quickly the monitor's page of a long recording answers, and the monitor's peak memory.

python -m benchmarks.speed.browsing [--hours H] [--split-every S] [--recording PATH]

It needs Chromium and playwright. A jump is timed from a click on the timeline until the page has
drawn the new stretch.
"""

import argparse
import json
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
from playwright.sync_api import Page, sync_playwright

from benchmarks.common.dev_measure import show
from benchmarks.common.long_recording import make_long
from benchmarks.common.processes import COMMAND

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
LENGTHS_S = (6, 60, 300, 14_400)
JUMPS = 5


def jump_s(page: Page, share: float) -> float:
    box, began = page.locator("#timeline").bounding_box(), time.monotonic()
    page.mouse.click(box["x"] + share * box["width"], box["y"] + 0.6 * box["height"])
    page.wait_for_selector("#place[aria-busy=false]")
    return time.monotonic() - began


def time_jumps(page: Page, random: np.random.Generator) -> None:
    for length_s in LENGTHS_S:
        page.goto(f"{page.url.split('?')[0]}?start=0&duration={length_s}")
        page.wait_for_selector("#place[aria-busy=false]")
        times_s = [jump_s(page, share) for share in random.uniform(0.1, 0.95, JUMPS)]
        figures = {"median_s": round(np.median(times_s), 2), "longest_s": round(max(times_s), 2)}
        show("jump", state=page.get_attribute("body", "data-state"), stretch_s=length_s, **figures)


def measure(recording: Path, page: Page) -> None:
    command, began = [*COMMAND, "monitor", recording, "--port=0", "--json"], time.monotonic()
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as monitor:
        try:
            page.goto(json.loads(monitor.stdout.readline())["url"])
            page.wait_for_selector("#place[aria-busy=false]")
            show("first picture", seconds=round(time.monotonic() - began, 1))
            time_jumps(page, random := np.random.default_rng(0))
            page.wait_for_selector("body[data-state=read]", timeout=0)
            show("whole overview", seconds=round(time.monotonic() - began, 1))
            time_jumps(page, random)
            began = time.monotonic()
            page.click("#listen")
            page.wait_for_selector("#playhead")
            show("listen to 30 s", seconds=round(time.monotonic() - began, 2))
            peak_kb = Path(f"/proc/{monitor.pid}/status").read_text().split("VmHWM:")[1].split()[0]
            show("memory", peak_mb=round(int(peak_kb) * 1.024e-3))
        finally:
            monitor.terminate()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=24)
    parser.add_argument("--split-every", type=float, help="make a folder of files")
    parser.add_argument("--recording", type=Path, help="use this one, and make none")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        path = args.recording or make_long(Path(folder, "day.spikes"), args.hours, args.split_every)
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)
        measure(path, browser.new_page())


if __name__ == "__main__":
    main()
