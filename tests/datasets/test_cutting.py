"""Many rows of one file: cut while it is read, and resumed within it."""

import os
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import soundfile
from harness import speech

from streamcode import Model, encode_clip, read_audio
from streamcode.datasets import SpikeDataset
from streamcode.datasets.clip import Clip, cut
from streamcode.datasets.convert import Conversion
from streamcode.datasets.cutting import cut_clips
from streamcode.datasets.job import Job
from streamcode.formats.kinds import DATASET
from streamcode.formats.outputs import Output


def test_cuts_are_those_of_the_whole_and_blocks_between_them_are_let_go():
    samples, alive = np.arange(1000, dtype=np.float32), []

    def blocks():
        for start in range(0, 1000, 10):
            assert sum(each() is not None for each in alive) <= 5
            alive.append(weakref.ref(block := samples[start : start + 10].copy()))
            yield block

    spans = [(0, 0.3), (0.054, 0.1), (0.054, 0.1), (5, 5.255), (9.8, np.inf), (9.9, 10.04)]
    *cuts, outside = cut_clips(blocks(), [*spans, (9.9, 11)], 100, "a.wav")
    assert [each.tolist() for each in cuts] == [cut(samples, span, 100).tolist() for span in spans]
    assert "lie outside its 10 s" in outside


def test_a_conversion_resumes_within_a_file_and_keeps_its_warning(tmp_path):
    soundfile.write(path := tmp_path / "a.wav", speech(10), 22_050)
    os.truncate(path, path.stat().st_size - 1000)
    clips = [Clip("a.wav", "up", span=(k / 25, k / 25 + 0.1)) for k in range(150)]
    job = Job.of(Model.shipped(), 400, None, 0)

    def convert(progress):
        with ThreadPoolExecutor(1) as executor:
            done = Conversion(tmp_path, clips, job, [], progress)
            done.run(Output(tmp_path / "out.h5", DATASET, False), executor, lambda: 1)
        return done

    def interrupt(count):
        if count:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        convert(interrupt)
    done = convert(lambda count: None)
    assert (done.resumed, done.written, len(done.warnings)) == (1, 150, 150)
    dataset, samples = SpikeDataset(tmp_path / "out.h5"), read_audio(path)
    for index in (0, 77, 149):
        alone = encode_clip(cut(samples, clips[index].span, 16_000))
        assert dataset[index][0][["t", "x"]].tolist() == alone.events.tolist()
