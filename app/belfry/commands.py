"""The commands, as types. docs/messages.md describes them."""

from belfry_schemas.commands import *  # noqa: F403
