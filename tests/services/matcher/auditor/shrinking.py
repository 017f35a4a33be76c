"""Cuts a list of commands down until none, and no instruction of one, can go without the finding going too."""

from msgspec import NODEFAULT
from msgspec.structs import fields, replace

from belfry_schemas.commands import NewOrder, command_type
from tests.services.matcher.auditor.driver import findings_in


def shrink(commands, name):
    def shows(candidate):
        return any(finding.name == name for finding in findings_in(candidate))

    while True:
        smaller = _plainer(_fewer(commands, shows), shows)
        if smaller == commands:
            return commands
        commands = smaller


def _fewer(commands, shows):
    size = len(commands) // 2
    while size:
        # The first command starts the clock, and the edition is what is on trial.
        start = 1
        while start < len(commands):
            kept = [each for each in commands[start : start + size] if command_type(each) == "edition"]
            candidate = commands[:start] + kept + commands[start + size :]
            if len(candidate) < len(commands) and shows(candidate):
                commands = candidate
            else:
                start += size
        size //= 2
    return commands


def _plainer(commands, shows):
    defaults = {field.name: field.default for field in fields(NewOrder) if field.default is not NODEFAULT}
    for place in range(len(commands)):
        for name, default in defaults.items() if type(commands[place]) is NewOrder else ():
            if getattr(commands[place], name) != default:
                candidate = [*commands[:place], replace(commands[place], **{name: default}), *commands[place + 1 :]]
                commands = candidate if shows(candidate) else commands
    return commands
