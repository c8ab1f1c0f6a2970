"""`streamcode convert`, on this machine's cores and on a Dask cluster."""

import signal
import sqlite3
import sys
import time

import h5py
import numpy as np
import pytest
import soundfile
from harness import refusal, run, sound, speech, summary, tonic_dataset, until

from streamcode import encode_clip

pytestmark = pytest.mark.slow


def write_clips(folder, count):
    for label, samples in (("speech", speech(count)), ("mélodie", sound("melody", count))):
        (folder / label).mkdir(parents=True)
        for index, clip in enumerate(np.split(samples, count)):
            soundfile.write(folder / label / f"{index}.wav", clip * 0.99**index, 16_000)
    return folder


@pytest.fixture
def clips(tmp_path):
    return write_clips(tmp_path / "clips", 20)


def contents(path):
    with h5py.File(path) as file:
        columns = (file["spikes/times"], file["spikes/units"], file["labels"])
        rows = zip(file["extra/file"].asstr(), *columns, strict=True)
        return {name: [value.tolist() for value in values] for name, *values in rows}


@pytest.mark.heavy
def test_tonic_loads_each_clip_as_if_coded_alone(clips, tmp_path):
    assert summary("convert", clips, "-o", tmp_path / "out.h5")["clips"] == 40
    dataset = tonic_dataset(tmp_path / "out.h5")
    for name, (events, label) in zip(contents(tmp_path / "out.h5"), dataset, strict=True):
        alone = encode_clip(clips / name)
        assert events[["t", "x"]].tolist() == alone.events.tolist()
        assert dataset.classes[label].decode() == name.split("/")[0]


@pytest.mark.heavy
def test_workers_and_a_cluster_give_the_same_dataset(clips, start, tmp_path):
    options = ("convert", clips, "--model", "paper", "-o")
    for workers in (1, 3):
        summary(*options, tmp_path / f"{workers}.h5", "--workers", workers)
    shared = ["--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
    shared.append(f"--scheduler-file={tmp_path / 'scheduler.json'}")
    dask = [sys.executable, "-m", "dask"]
    scheduler = start(command=[*dask, "scheduler", "--port=0", *shared])
    until(lambda: "Scheduler at:" in scheduler.log)
    address = scheduler.log.partition("Scheduler at:")[2].split()[0]
    for _ in range(2):
        start(command=[*dask, "worker", "--no-nanny", "--nthreads=1", *shared], cwd="/")
    relative = ("convert", "clips", "--model", "paper", "-o", "dask.h5", "--scheduler", address)
    summary(*relative, cwd=tmp_path)
    assert (
        contents(tmp_path / "1.h5") == contents(tmp_path / "3.h5") == contents(tmp_path / "dask.h5")
    )


def test_bad_files_are_listed_and_mended_ones_join_later(clips, tmp_path):
    good = (clips / "speech/3.wav").read_bytes()
    (clips / "speech/3.wav").write_text("not audio")
    (clips / "speech/4.wav").write_bytes((clips / "speech/4.wav").read_bytes()[:9000])
    (clips / "speech/notes.txt").write_text("a stray file")
    soundfile.write(clips / "speech/empty.wav", [], 16_000)
    report = summary("convert", clips, "-o", tmp_path / "out.h5")
    assert [line.split(":")[0] for line in report["skipped"] + report["warnings"]] == [
        str(clips / "speech" / name) for name in ("3.wav", "empty.wav", "4.wav")
    ]
    (clips / "speech/3.wav").write_bytes(good)
    report = summary("convert", clips, "-o", tmp_path / "out.h5")
    assert (report["clips"], report["resumed"], len(report["warnings"])) == (40, 39, 1)
    assert summary("convert", clips, "-o", tmp_path / "out.h5", "--spike-rate", 100)["resumed"] == 0


@pytest.mark.posix
@pytest.mark.parametrize("number", [signal.SIGINT, 9], ids=["SIGINT", "SIGKILL"])
def test_an_interrupted_conversion_resumes(number, start, tmp_path):
    arguments = (
        "convert",
        write_clips(tmp_path / "clips", 400),
        "--model=dale",
        "--workers=1",
        "-o",
    )
    first, journal = start(*arguments, tmp_path / "out.h5"), tmp_path / "out.h5.resume"
    until(lambda: journal.exists() and journal.stat().st_size > 50_000)
    time.sleep(0.2)
    size = journal.stat().st_size
    until(lambda: journal.stat().st_size > size)  # So the commit before this one is complete.
    first.process.send_signal(number)
    first.finish(1 if number == signal.SIGINT else -number)
    assert not (tmp_path / "out.h5").exists()
    assert 0 < summary(*arguments, tmp_path / "out.h5")["resumed"] < 800
    summary(*arguments[:3], "-o", tmp_path / "straight.h5")
    assert contents(tmp_path / "out.h5") == contents(tmp_path / "straight.h5")
    assert not journal.exists()


def test_two_conversions_cannot_share_an_output(clips, tmp_path):
    other = sqlite3.connect(tmp_path / "out.h5.resume")
    other.execute("BEGIN EXCLUSIVE")
    log = run("convert", clips, "-o", tmp_path / "out.h5", status=1).stderr
    other.close()
    assert "another conversion" in log.splitlines()[-1]


def test_a_bad_scheduler_address(clips, tmp_path):
    arguments = (
        "convert",
        clips,
        "-o",
        tmp_path / "out.h5",
        "--scheduler",
        "nothing://127.0.0.1:1",
    )
    assert "no scheduler's address" in refusal(*arguments, status=2)
