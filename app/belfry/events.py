"""The events, as types. docs/messages.md describes them."""

from belfry_schemas.events import *  # noqa: F403
