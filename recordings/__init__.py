"""Short recordings for the demo and the tests. README.md in this folder credits them."""

from pathlib import Path

FOLDER = Path(__file__).parent
SPEECH = tuple(sorted(FOLDER.glob("speech-*.flac")))
SPEECH_SECONDS = 24.7
"""Their length, rounded down."""
WORDS = tuple(sorted(FOLDER.glob("word-*.flac")))
"""Eight words of a second each, named word-WORD.flac."""
