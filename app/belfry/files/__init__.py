"""The commands that take a file: `run`, `send` and `convert`."""
