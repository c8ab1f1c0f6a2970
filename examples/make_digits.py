"""Make a folder of spoken digits with espeak-ng: python make_digits.py FOLDER

Each synthetic voice says each digit at several speeds, pitches and levels. FOLDER/labels.csv
names the digit and the voice.
"""

import csv
import random
import subprocess
import sys
from itertools import product
from pathlib import Path

VOICES = ["m1", "m2", "m3", "m4", "m5", "m6", "m7", "f1", "f2", "f3", "f4", "f5"]
TAKES = 5

folder, chance = Path(sys.argv[1]), random.Random(0)
folder.mkdir(parents=True, exist_ok=True)
with (folder / "labels.csv").open("w", newline="") as file:
    table = csv.writer(file)
    table.writerow(["file", "label", "speaker"])
    for digit, voice, take in product(range(10), VOICES, range(TAKES)):
        name, accent = f"{digit}-{voice}-{take}.wav", chance.choice(["en-us", "en-gb"])
        speed, pitch, level = (
            chance.randint(120, 200),
            chance.randint(25, 75),
            chance.randint(5, 120),
        )
        options = f"-v {accent}+{voice} -s {speed} -p {pitch} -a {level}".split()
        subprocess.run(["espeak-ng", *options, "-w", folder / name, str(digit)], check=True)
        table.writerow([name, digit, voice])
