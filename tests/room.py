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
        until(lambda: self.pactl("set-default-source room.monitor", check=False).returncode == 0)

    def pactl(self, line, *, check=True):
        command = ["pactl", *line.split()]
        return subprocess.run(command, env=self.env, capture_output=True, text=True, check=check)

    def plug_in(self, name, options=""):
        """Another room. Gives the number of the module to unload."""
        line = f"load-module module-null-sink sink_name={name} rate=48000 norewinds=1 {options}"
        return int(self.pactl(line).stdout)

    def close(self):
        self.server.terminate()
        self.server.wait()

    def play(self, path, where="room", *options):
        command = ["paplay", "-d", where, *options, path]
        subprocess.run(command, env=self.env, check=True, timeout=PATIENCE_S)
