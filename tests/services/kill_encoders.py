"""Runs the encoder again and again on one state file, and kills it with SIGKILL each time.

Each encoder is a fork of this process, which saves two seconds of imports an attempt. For each
attempt it leaves N.spikes, a copy of the state, and the seconds that were last reported.
"""

import json
import os
import random
import shutil
import signal
import sys
import time

os.environ["OPENBLAS_NUM_THREADS"] = "1"

from streamcode import Encoder
from streamcode.audio.reader import read_audio
from streamcode_recordings import SPEECH
from streamcode_services.cli import main

os.chdir(sys.argv[1])
Encoder().process(read_audio(SPEECH[0]))
moments = random.Random(0)
for attempt in range(int(sys.argv[2])):
    reading, writing = os.pipe()
    if (child := os.fork()) == 0:
        os.dup2(writing, 1)
        flags = f"--untrained --state state --save-every 0.001 -o {attempt}.spikes --json"
        sys.argv[1:] = ["encode", *map(str, SPEECH * 20), *flags.split()]
        main()
    os.close(writing)
    with open(reading) as lines:
        assert json.loads(lines.readline())["event"] == "ready"
        time.sleep(moments.uniform(0, 0.05))
        os.kill(child, signal.SIGKILL)
        assert os.waitpid(child, 0)[1] == signal.SIGKILL
        seconds = max((json.loads(line)["seconds"] for line in lines), default=0)
    shutil.copy("state", f"{attempt}.state")
    with open(f"{attempt}.seconds", "w") as file:
        file.write(str(seconds))
