"""Emergency controls, which go ahead of rate limits and back-pressure, and do not wait for a matcher that is down."""

import asyncio
from dataclasses import dataclass, field
from typing import Final

from belfry_runtime.answers import Answered
from belfry_schemas import commands
from belfry_sequencer.dealing import Request, Share
from belfry_sequencer.lane import Lane

# A member's own allowance for them, once its ordinary rate is used up.
CONTROLS_PER_SECOND: Final = 1000
_CONTROLS: Final = (
    commands.KillSwitch,
    commands.MassCancel,
    commands.Purge,
    commands.RiskLimits,
    commands.IndexValue,
    commands.SystemsIssue,
    commands.Halt,
    commands.SelfHelp,
    commands.RiskTrip,
)
_LOOK_S: Final = 0.2


@dataclass
class Reach:
    """The partitions that have applied a control, and those that have it in their log and will apply it next."""

    applied: list[int] = field(default_factory=list)
    pending: list[int] = field(default_factory=list)


def is_a_control(request: Request) -> bool:
    rare = request.unpacked.values()
    return 0 < len(rare) == len(request.commands) and all(isinstance(each, _CONTROLS) for each in rare)


async def await_those_answering(
    lanes: list[Lane], shares: list[Share], awaited: list[asyncio.Future[Answered]]
) -> None:
    """Commands that are in the log will be answered, so a matcher that is silent need not be waited for."""
    for share, answer in zip(shares, awaited, strict=True):
        lane = lanes[share.partition]
        while not answer.done() and not (lane.is_silent() and lane.is_durable()):
            await asyncio.wait([answer], timeout=_LOOK_S)
