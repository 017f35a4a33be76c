"""What to say about a command line that cannot be understood."""

from cyclopts import CycloptsError, UnknownCommandError, UnusedCliTokensError

from belfry.cli.app import app
from belfry.cli.menu import SECTIONS


def advice(error: CycloptsError, words: list[str]) -> str:
    """The problem, an example that works, and where to read more."""
    names, apps, rest = app.parse_commands(words)
    command = " ".join(["belfry", *names])
    lines, listed = [str(error)], "flags"
    if isinstance(error, UnusedCliTokensError) and error.unused_tokens:
        lines = [f"`{command}` does not expect {' '.join(error.unused_tokens)}; is a flag missing before it?"]
    examples = [
        example
        for section in SECTIONS
        for name, example in section.examples.items()
        if section.parent[name] is apps[-1]
    ]
    if isinstance(error, UnknownCommandError):
        # Its list is cut short. The word may be a verb of another command, as `status` is of `admin`.
        lines, listed = [lines[0].partition(" Available commands")[0]], "commands"
        examples = [section.examples[word] for section in SECTIONS for word in rest[:1] if word in section.examples]
    lines += [f"For example: {example}" for example in examples]
    return "\n".join([*lines, f"`{command} --help` lists its {listed}."])
