"""A private sound server, whose default microphone hears what is played to it."""

import os
import signal
import subprocess

from harness import PATIENCE_S, until

STOCK_MODULES = """device-restore stream-restore card-restore augment-properties
    switch-on-port-available native-protocol-unix default-device-restore always-sink intended-roles
    suspend-on-idle position-event-sounds role-cork filter-heuristics filter-apply"""
"""Those of a desktop's default.pa, but for hardware and logins. Rescuing streams is built in."""


class Room:
    """What is played here reaches the default microphone. The server is PulseAudio or PipeWire."""

    def __init__(self, folder, *, pipewire=False):
        ours = ("PULSE", "PIPEWIRE_NODE")
        inherited = {key: value for key, value in os.environ.items() if not key.startswith(ours)}
        private = {"HOME": str(folder), "XDG_RUNTIME_DIR": str(folder)}
        socket = {"PULSE_SERVER": f"unix:{folder}/pulse/native", "XDG_CONFIG_HOME": str(folder)}
        bus = {"DBUS_SESSION_BUS_ADDRESS": f"unix:path={folder}/bus"}
        self.env, self.is_pipewire = inherited | private | socket | bus, pipewire
        self.card_env = self.env | {"PULSE_SERVER": f"unix:{folder}/nowhere"}
        if not pipewire:
            card = f'pcm.!default {{ type pulse server "{socket["PULSE_SERVER"]}" }}'
            (folder / ".asoundrc").write_text(card)

    def open(self):
        self._processes = []
        if self.is_pipewire:
            self._start("dbus-daemon --session --address=" + self.env["DBUS_SESSION_BUS_ADDRESS"])
            self._graph = self._start("pipewire")
            until(lambda: os.path.exists(self.env["XDG_RUNTIME_DIR"] + "/pipewire-0"))
            self._start("wireplumber")
            self.server = self._start("pipewire-pulse")
        else:
            modules = " ".join(f"-L module-{name}" for name in STOCK_MODULES.split())
            self.server = self._start(f"pulseaudio -n --exit-idle-time=-1 --daemonize=no {modules}")
        until(lambda: self.pactl("info", check=False).returncode == 0)
        self.plug_in("room")
        self.set_default("room.monitor")

    def pactl(self, line, *, check=True):
        command = ["pactl", *line.split()]
        return subprocess.run(command, env=self.env, capture_output=True, text=True, check=check)

    def set_default(self, source):
        def is_set():
            self.pactl(f"set-default-source {source}", check=False)
            return self.pactl("get-default-source").stdout.strip() == source

        until(is_set)

    def plug_in(self, name, options="", rate_hz=48_000):
        """Another room, whose source is NAME.monitor. Gives the number of the module to unload."""
        line = f"load-module module-null-sink sink_name={name} rate={rate_hz} {options}"
        number = int(self.pactl(line + " norewinds=1" * (not self.is_pipewire)).stdout)
        until(lambda: f"{name}.monitor" in self.pactl("list short sources").stdout)
        return number

    def plug_in_microphone(self, name, description, hears):
        """A source that is no monitor. Gives the number of the module to unload."""
        options = f"source_name={name} source_properties=device.description={description}"
        number = int(self.pactl(f"load-module module-remap-source master={hears} {options}").stdout)
        until(lambda: f"\t{name}\t" in self.pactl("list short sources").stdout)
        return number

    def move_listener(self, source):
        """Move the latest recording stream, as a user does in the sound settings."""
        rows = self.pactl("list short source-outputs").stdout.splitlines()
        listener = max(int(row.split()[0]) for row in rows)
        self.pactl(f"move-source-output {listener} {source}")

    def stall(self, stalled):
        """PipeWire at once wakes a suspended device that is in use, so all of it is stopped."""
        if self.is_pipewire:
            self._graph.send_signal(signal.SIGSTOP if stalled else signal.SIGCONT)
        else:
            self.pactl(f"suspend-sink room {stalled:d}")

    def close(self):
        for process in reversed(self._processes):
            process.terminate()
            process.wait()

    def play(self, path, where="room", *options):
        command = ["paplay", "-d", where, *options, path]
        subprocess.run(command, env=self.env, check=True, timeout=PATIENCE_S)

    def _start(self, line):
        self._processes.append(
            subprocess.Popen(line.split(), env=self.env, stderr=subprocess.DEVNULL)
        )
        return self._processes[-1]
