import os
import shutil

import pytest
from audio_samples import SPEECH

from streamcode import StreamcodeError
from streamcode.audio.reader import find_audio


def fill(folder, *names):
    paths = [folder / name for name in names]
    for path in paths:
        path.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(SPEECH, path)
    return paths


@pytest.mark.posix
def test_audio_is_found_by_content_in_name_order(tmp_path, caplog):
    expected = fill(tmp_path, "a.WAV", "b/inner/no extension", "b/z.flac", "c.txt")
    fill(tmp_path, ".hidden.flac", "._a.WAV", ".cache/d.flac")
    (tmp_path / "notes.txt").write_text("Recorded on the stairs.")
    (tmp_path / "photo.heic").write_bytes(b"\0\0\0\x18ftypheic" + bytes(100))
    (tmp_path / "empty").touch()
    os.mkfifo(tmp_path / "pipe.wav")
    assert find_audio([tmp_path]) == expected
    assert not caplog.records


@pytest.mark.posix
def test_a_broken_file_with_an_audio_name_gets_one_warning(tmp_path, caplog):
    expected = fill(tmp_path, "good.flac")
    (tmp_path / "broken.MP3").write_text("<html>Not found</html>")
    (tmp_path / "gone.wav").symlink_to(tmp_path / "nowhere")
    assert find_audio([tmp_path]) == expected
    broken, gone = caplog.messages
    assert "broken.MP3: not audio" in broken
    assert "gone.wav: cannot read" in gone


def test_files_are_kept_as_given(tmp_path):
    paths = fill(tmp_path, "z.flac", ".a.flac", "z.flac")
    assert find_audio(paths) == paths


@pytest.mark.posix
def test_linked_folders_are_entered_once(tmp_path):
    fill(tmp_path, "elsewhere/a.flac", "top/b.flac")
    (tmp_path / "top/link").symlink_to(tmp_path / "elsewhere")
    (tmp_path / "top/loop").symlink_to(tmp_path / "top")
    assert find_audio([tmp_path / "top"]) == [tmp_path / "top/b.flac", tmp_path / "top/link/a.flac"]


def test_a_missing_path_is_an_error(tmp_path):
    with pytest.raises(
        StreamcodeError, match=r"absent: cannot read: (No such file|File not found)"
    ):
        find_audio([SPEECH, tmp_path / "absent"])


def test_a_folder_without_audio_is_an_error(tmp_path):
    (tmp_path / "notes.txt").write_text("Nothing yet.")
    with pytest.raises(StreamcodeError, match=f"{tmp_path.name}: no audio"):
        find_audio([tmp_path])
