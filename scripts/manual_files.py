"""A MkDocs hook that gives the site the checkout's layout, so that links out of docs/ work too."""

from pathlib import Path

from mkdocs.structure.files import File, Files

ROOT = Path(__file__).parents[1]
PATTERNS = (
    *("README.md", "LICENSE", "CITATION.cff", "docs/*.*", "docs/images/*", "systemd/config.toml"),
    *("examples/*.py", "examples/node/*.js", "examples/*/README.md"),
    *("recordings/README.md", "streamcode/models/README.md", "streamcode/**/plain.py"),
)


def on_files(files, config):
    of_theme = [file for file in files if file.src_dir != config.docs_dir]
    names = (path.relative_to(ROOT).as_posix() for each in PATTERNS for path in ROOT.glob(each))
    ours = [File(name, str(ROOT), config.site_dir, config.use_directory_urls) for name in names]
    return Files(of_theme + ours)
