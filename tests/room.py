"""A private PulseAudio server, whose default microphone hears what is played to it."""

import os
import subprocess

from harness import PATIENCE_S, until


class Room:
    """What is played here reaches the default microphone."""

    def __init__(self, folder):
        inherited = {key: value for key, value in os.environ.items() if "PULSE" not in key}
        private = {"HOME": str(folder), "XDG_RUNTIME_DIR": str(folder)}
        socket = {"PULSE_SERVER": f"unix:{folder}/pulse/native", "XDG_CONFIG_HOME": str(folder)}
        self.env = inherited | private | socket
        (folder / ".asoundrc").write_text("pcm.!default { type pulse }\n")

    def open(self):
        sink = "module-null-sink sink_name=room rate=48000 norewinds=1"
        command = ["pulseaudio", "-n", "--exit-idle-time=-1", "--daemonize=no"]
        modules = ["-L", "module-native-protocol-unix", "-L", sink]
        self.server = subprocess.Popen(command + modules, env=self.env, stderr=subprocess.DEVNULL)
        choose = ["pactl", "set-default-source", "room.monitor"]
        until(lambda: subprocess.run(choose, env=self.env, capture_output=True).returncode == 0)

    def close(self):
        self.server.terminate()
        self.server.wait()

    def play(self, path):
        subprocess.run(["paplay", "-d", "room", path], env=self.env, check=True, timeout=PATIENCE_S)
