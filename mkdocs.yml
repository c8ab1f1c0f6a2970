site_name: streamcode
docs_dir: docs
site_dir: build/manual
use_directory_urls: false
strict: true
theme:
  name: readthedocs
  highlightjs: false
extra_css: [docs/manual.css]
hooks: [scripts/manual_files.py]
markdown_extensions: [tables, fenced_code]
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - Home: README.md
  - Tutorial: docs/tutorial.md
  - How it works: docs/coding.md
  - Guides:
      - docs/audio.md
      - docs/gain.md
      - docs/filterbanks.md
      - docs/channels.md
      - docs/signals.md
      - docs/python.md
      - docs/experiments.md
      - docs/simulators.md
      - docs/datasets.md
      - docs/training.md
      - examples/keywords/README.md
      - examples/chip/README.md
      - docs/monitor.md
      - docs/service.md
      - docs/days.md
      - docs/networks.md
  - Reference:
      - docs/reference.md
      - docs/protocol.md
      - docs/files.md
  - Evidence:
      - docs/benchmarks.md
      - docs/paper.md
  - The project:
      - docs/architecture.md
      - docs/development.md
      - streamcode/models/README.md
      - recordings/README.md
