"""The operator's route for comparing a configuration with the last one, and for applying it."""

from typing import Annotated, Final

from litestar import put
from litestar.params import QueryParameter

from belfry_runtime.errors import BadInput
from belfry_schemas.commands import command_type
from belfry_schemas.reading import BadCommand, read_json_list
from belfry_sequencer.access import Denied
from belfry_sequencer.proposal import FILED, Difference
from belfry_sequencer.requests import AnyRequest, authenticate, body_of, sequencer_of


@put("/v1/configuration")
async def set_configuration(
    request: AnyRequest, dry_run: Annotated[bool, QueryParameter()] = False
) -> list[Difference]:
    authenticate(request, "operator")
    sequencer = sequencer_of(request)
    if trouble := sequencer.trouble():
        raise Denied(503, trouble)
    try:
        commands = read_json_list(await body_of(request))
        if stray := [kind for each in commands if (kind := command_type(each)) not in FILED]:
            raise BadCommand(f"`{stray[0]}` is no part of a configuration")
        return await sequencer.propose(commands, "the operator", dry_run)
    except (BadCommand, BadInput) as error:
        raise Denied(400, str(error)) from None


ROUTES: Final = [set_configuration]
