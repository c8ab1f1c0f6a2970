"""An output never destroys."""

import os
import shutil
import subprocess

import h5py
import numpy as np
import pytest
import soundfile
from harness import CLIP, COMMAND, LOSSLESS, SPEECH, refusal, run, small_disk, speech, until

from streamcode import Model, read_spikes
from streamcode.formats import kinds
from streamcode.formats.outputs import Output

pytestmark = pytest.mark.slow

COMMANDS = {
    "out.spikes": "encode clips/a.wav -o",
    "out.npy": "decode in.spikes --bands",
    "out.wav": "decode in.spikes --wav",
    "events.npz": "export in.spikes -o",
    "out.csv": "export in.spikes -o",
    "export.h5": "export in.spikes -o",
    "out.nwb": "export in.spikes -o",
    "out.png": "plot in.spikes -o",
    "model.npz": "train clips/a.wav --neurons 4 --spike-rate 50 -o",
    "dataset.h5": "convert clips --workers 1 -o",
}
KINDS = [each for each in vars(kinds).values() if isinstance(each, kinds.Kind)]
KINDS.append(kinds.bands_npy(25))


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """A folder with the inputs, and an output of each command."""
    folder = tmp_path_factory.mktemp("made")
    (folder / "clips").mkdir()
    for name in ("a", "b"):
        soundfile.write(folder / f"clips/{name}.wav", speech(3), 16_000)
    run("encode", "clips/a.wav", "-o", "in.spikes", "--state", "state.npz", cwd=folder)
    for name, command in COMMANDS.items():
        run(*command.split(), name, cwd=folder)
    return folder


@pytest.fixture
def folder(made, tmp_path):
    return shutil.copytree(made, tmp_path / "copy")


def aside(path):
    return path.with_name(f"{path.stem}.1{path.suffix}")


def test_each_file_is_of_one_kind_and_other_programs_files_are_of_none(folder):
    for name in [*COMMANDS, "state.npz"]:
        assert sum(kind.holds(folder / name) for kind in KINDS) == 1, name
    with h5py.File(folder / "theirs.h5", "w") as file:
        file["labels"] = [1]
    np.savez(folder / "theirs.npz", events=[1])
    np.save(folder / "theirs.npy", np.zeros((3, 25)))
    (folder / "theirs.csv").write_text("time_us,neuron,note\n")
    for path in [*folder.glob("theirs.*"), folder / "clips/a.wav"]:
        assert not any(kind.holds(path) for kind in KINDS), path


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_keeps_a_file_of_another_kind(name, folder):
    before = shutil.copy(folder / "state.npz", folder / name).read_bytes()
    assert "is kept as" in run(*COMMANDS[name].split(), name, cwd=folder).stderr
    assert aside(folder / name).read_bytes() == before != (folder / name).read_bytes()


@pytest.mark.parametrize("name", ["out.spikes", "out.wav", "out.csv", "dataset.h5"])
def test_its_own_kind_is_replaced_and_force_replaces_any(name, folder):
    before = set(folder.iterdir())
    run(*COMMANDS[name].split(), name, cwd=folder)
    (folder / name).write_text("notes")
    run(*COMMANDS[name].split(), name, "--force", cwd=folder)
    assert set(folder.iterdir()) == before
    assert (folder / name).stat().st_size > 1000


@pytest.mark.parametrize("name", ["out.spikes", "out.npy", "events.npz", "out.png", "dataset.h5"])
def test_a_cut_input_does_not_cost_the_earlier_output(name, folder):
    for path in (folder / "clips/a.wav", folder / "in.spikes"):
        os.truncate(path, path.stat().st_size - 300)
    before = (folder / name).read_bytes()
    run(*COMMANDS[name].split(), name, cwd=folder)
    assert aside(folder / name).read_bytes() == before


def test_earlier_copies_are_not_written_over(tmp_path):
    for text in "abc":
        with Output(tmp_path / "x.csv", kinds.EXPORT_CSV).replacing() as scratch:
            scratch.write_text(text)
    found = {path.name: path.read_text() for path in tmp_path.iterdir()}
    assert found == {"x.1.csv": "a", "x.2.csv": "b", "x.csv": "c"}


@pytest.mark.parametrize("source", ["empty.wav", "-"])
def test_empty_input_fails_and_leaves_all_as_it_was(source, folder):
    soundfile.write(folder / "empty.wav", [], 16_000)
    before = {path: path.read_bytes() for path in folder.glob("*.*")}
    for name in ("out.spikes", "new.spikes"):
        log = run("encode", source, "-o", name, cwd=folder, input=b"", status=1).stderr
        assert "empty input" in log.splitlines()[-1]
    assert {path: path.read_bytes() for path in folder.glob("*.*")} == before


@pytest.mark.parametrize(
    "line",
    [
        "encode clips/a.wav -o x.NPZ",
        "encode clips/a.wav -o x --state x.json",
        "decode in.spikes --wav x.flac",
        "decode in.spikes --bands x.csv",
        "train clips -o x.h5",
        "convert clips -o x.zip",
        "demo --wav x.mp3",
    ],
)
def test_a_name_that_promises_another_format_is_refused(line, folder):
    assert "end its name in" in refusal(*line.split(), status=2, cwd=folder)
    assert not list(folder.glob("x*"))


@pytest.mark.posix
@pytest.mark.parametrize("sink", ["pipe", "/dev/full"])
def test_a_closed_stdout_costs_no_work_and_is_named(sink, tmp_path):
    if sink == "pipe":
        reader, sink = os.pipe()
        os.close(reader)
    with open(sink, "wb") as stdout:
        for line in (f"encode {CLIP} -o out", "decode out --wav out.wav"):
            command = [*COMMAND, *line.split(), "--json"]
            done = subprocess.run(command, cwd=tmp_path, stdout=stdout, stderr=subprocess.PIPE)
            assert done.returncode == 1
            assert b"standard output: cannot write" in done.stderr.splitlines()[-1]
    assert soundfile.info(tmp_path / "out.wav").duration > 2.9


@pytest.mark.posix
def test_a_full_scratch_folder_is_named_and_no_clip_is_blamed(folder):
    soundfile.write(folder / "clips/long.wav", speech(40), 16_000)
    before = (folder / "dataset.h5").read_bytes()
    line = [*COMMANDS["dataset.h5"].split(), "dataset.h5"]
    log = run(*line, cwd=folder, status=1, preexec_fn=lambda: small_disk(1 << 20)).stderr
    assert "temporary files (TMPDIR): cannot write" in log.splitlines()[-1]
    assert (folder / "dataset.h5").read_bytes() == before


@pytest.mark.posix
def test_a_full_disk_leaves_what_was_decoded_live(start, tmp_path):
    endpoint = start("encode", *SPEECH, *LOSSLESS).endpoint()
    line = ("decode", endpoint, "--once", "--wav", "out.wav", "--bands", "out.npy")
    log = run(*line, cwd=tmp_path, status=1, preexec_fn=lambda: small_disk(200_000)).stderr
    assert "out.wav: cannot write" in log.splitlines()[-1]
    assert soundfile.info(tmp_path / "out.unfinished.wav").duration > 5.5
    assert len(np.load(tmp_path / "out.unfinished.npy")) > 1100


def test_a_killed_decoder_leaves_files_that_open(start, tmp_path):
    endpoint = start(
        "encode", *SPEECH * 5, "--publish=tcp://127.0.0.1:*", "--wait-for=1"
    ).endpoint()
    decoder = start("decode", endpoint, "--wav", tmp_path / "a.wav", "--bands", tmp_path / "a.npy")
    until(lambda: sum(line["event"] == "progress" for line in decoder.lines) >= 2)
    decoder.process.kill()
    seconds = decoder.finish(decoder.process.wait())["seconds"]
    assert soundfile.info(tmp_path / "a.unfinished.wav").duration > seconds - 0.2
    assert len(np.load(tmp_path / "a.unfinished.npy")) > 200 * (seconds - 0.2)


@pytest.mark.posix
def test_names_stay_text_in_every_message(tmp_path):
    name = "\x1b[31m\x07\u202ered\n"
    (tmp_path / f"{name}.flac").write_bytes(CLIP.read_bytes()[:30_000])
    Model.shipped().save(tmp_path / f"{name}.spikes")
    for line in (
        ("encode", f"{name}.flac", "-o", f"{name}.spikes"),
        ("export", f"{name}.spikes", "-o", f"{name}.csv"),
        ("keys", name),
    ):
        done = run(*line, cwd=tmp_path)
        assert "red\\n" in done.stdout + done.stderr
        assert all(each.isprintable() for each in (done.stdout + done.stderr).split("\n"))
    assert read_spikes(tmp_path / f"{name}.spikes").whole().spike_count
