"""The operator's route for comparing a configuration with the last one, and for applying it."""

from typing import Annotated, Final

from litestar import put
from litestar.params import QueryParameter

from belfry_runtime.errors import BadInput
from belfry_schemas.commands import command_type
from belfry_schemas.reading import BadCommand, read_json_list
from belfry_sequencer.access import Denied
from belfry_sequencer.proposal import FILED, Difference, File
from belfry_sequencer.requests import AnyRequest, authenticate, author_of, body_of, sequencer_of


@put("/v1/configuration")
async def set_configuration(
    request: AnyRequest,
    dry_run: Annotated[bool, QueryParameter()] = False,
    digest: Annotated[str, QueryParameter(max_length=64)] = "",
    path: Annotated[str, QueryParameter(max_length=4096)] = "",
) -> list[Difference]:
    authenticate(request, "operator")
    sequencer = sequencer_of(request)
    if trouble := sequencer.trouble():
        raise Denied(503, trouble)
    try:
        commands = read_json_list(await body_of(request))
        if stray := [kind for each in commands if (kind := command_type(each)) not in FILED]:
            raise BadCommand(f"`{stray[0]}` is no part of a configuration")
        file = File(sequencer.proposer.own.with_its_flags(commands), digest, path)
        by = author_of(request).name + (f", with {file.author()}" if path else "")
        return await sequencer.proposer.propose(file, by[:200], dry_run)
    except (BadCommand, BadInput) as error:
        raise Denied(400, str(error)) from None


ROUTES: Final = [set_configuration]
