"""Studies and benchmarks. Run them from the repository's root, as in `python -m benchmarks.speed`."""
