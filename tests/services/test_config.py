"""Options from flags, the environment and a TOML file."""

import os

import pytest
from harness import CLIP, refusal, run

from streamcode import read_spikes


def test_flags_override_the_environment_and_that_overrides_the_file(tmp_path):
    text = f"[encode]\ninputs = ['{CLIP}']\noutput = 'out'\n"
    text += "name = 'file'\nspike_rate = 100\nrule = 'dale'"
    (tmp_path / "config.toml").write_text(text, "utf-8-sig")
    variables = {"CONFIG": "config.toml", "ENCODE_NAME": "variable", "ENCODE_SPIKE_RATE": "200"}
    environment = os.environ | {f"STREAMCODE_{key}": value for key, value in variables.items()}
    run("encode", "--name", "flag", cwd=tmp_path, env=environment)
    header = read_spikes(tmp_path / "out").header
    assert (header["stream"], header["spike_rate"], header["rule"]) == ("flag", 200, "dale")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[encode]\nspike-rat = 100", "unknown key 'spike-rat'; did you mean 'spike-rate'?"),
        ("mic = true", "unknown key 'mic'"),
        ("[encode]\nseed = 2.5", "[encode] seed"),
        ("[encode]\nname = true", "takes a value"),
        ("[encode", "not TOML"),
    ],
)
def test_a_fault_in_the_file_is_named(text, cause, tmp_path):
    (tmp_path / "config.toml").write_text(text)
    assert cause in refusal("encode", "--config", tmp_path / "config.toml", status=2)


@pytest.mark.parametrize("encoding", ["cp1252", "utf-16", "utf-16-le", "utf-32"])
def test_the_file_is_read_in_the_encodings_that_tables_are(encoding, tmp_path):
    (tmp_path / "config.toml").write_bytes("[encode]\r\nrule = 'café'".encode(encoding))
    assert (
        "'café' is not one of"
        in run("encode", "--config=config.toml", cwd=tmp_path, status=2).stderr
    )


def test_a_missing_file_is_wrong_usage(tmp_path):
    assert "cannot read" in refusal("decode", "--config", tmp_path / "gone.toml", status=2)


def test_an_unknown_variable_is_named():
    environment = os.environ | {"STREAMCODE_ENCODE_MIK": "1"}
    assert "STREAMCODE_ENCODE_MIK" in refusal("encode", status=2, env=environment)


def test_no_break_spaces_are_passed_over_outside_strings(tmp_path):
    text = f"[encode]\ninputs = ['{CLIP}']\n\xa0spike-rate\u202f=\xa0200\noutput = 'my\xa0out'"
    (tmp_path / "config.toml").write_text(text, "utf-8")
    run("encode", "--config=config.toml", cwd=tmp_path)
    assert read_spikes(tmp_path / "my\xa0out").header["spike_rate"] == 200
