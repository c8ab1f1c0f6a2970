"""The shipped models. README.md in this folder gives their recipes and credit."""
