"""BOE connections, up to their login."""

import asyncio
from contextlib import suppress
from typing import Final

import structlog

from belfry_protocols.boe.codec import Framer
from belfry_protocols.boe.login import Login, Refusal, read_login, response
from belfry_runtime.listening import PATIENCE_S, client_of, write_or_drop
from belfry_sequencer.boe.connection import Connection
from belfry_sequencer.entry.journal import Claim, State
from belfry_sequencer.entry.office import Office
from belfry_sequencer.entry.seat import Seat
from belfry_sequencer.refusals import LOG_IS_DOWN

_READ_BYTES: Final = 1 << 16
logger = structlog.get_logger()


class Acceptor:
    def __init__(self, office: Office) -> None:
        self._office, self._sequencer = office, office.sequencer

    async def connect(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        framer, address, login = Framer(), client_of(writer), Login()
        first = await _first_messages(reader, framer)
        try:
            if not first:
                if framer.fault:
                    raise Refusal("M", framer.fault)
                return
            login = read_login(first[0])
            seat = self._identify(login, address)
            if self._sequencer.log.is_down:
                # Of the statuses, this one tells a client to try again.
                raise Refusal("B", LOG_IS_DOWN)

            def terms(state: State | None) -> Claim:
                day = self._office.today()
                return self._office.claim_for(seat, seat.cancels_on_disconnect(), bool(state and state.day < day), day)

            async with self._office.holder.hold(seat.key, terms) as hold:
                if hold is None:
                    raise Refusal("B", "the session is in use")
                login.check_units(len(self._sequencer.lanes), hold.state.units)
                login.check_return_bits("options" if seat.for_options else "stocks")
                logger.info("boe_login", port=seat.name, address=address, last_received=hold.state.next_in - 1)
                try:
                    cause = await Connection(self._office, hold, seat, login, reader, writer, framer).run(first[1:])
                finally:
                    writer.close()
                logger.info("boe_disconnected", port=seat.name, cause=cause)
        except Refusal as refusal:
            cause = str(refusal.__cause__ or refusal)
            logger.warning("boe_login_refused", sub_id=login.sub_id, user=login.user, address=address, cause=cause)
            await write_or_drop(writer, response(login, refusal.status, refusal.text, 0, {}))

    def _identify(self, login: Login, address: str) -> Seat:
        ports = self._sequencer.registry.ports
        seat, has_sub_id = ports.for_boe(login.sub_id, login.user)
        if not has_sub_id:
            raise Refusal("S", "no session has this sub id")
        objection = (
            "no port with this sub id has this user" if seat is None else ports.objection(seat, address, login.password)
        )
        if seat is None or seat.port is None or objection:
            raise Refusal("N", "the user or the password is wrong") from PermissionError(objection)
        if not seat.port.enabled:
            raise Refusal("D", "the session is disabled")
        return seat


async def _first_messages(reader: asyncio.StreamReader, framer: Framer) -> list[bytes]:
    with suppress(TimeoutError):
        async with asyncio.timeout(PATIENCE_S):
            while not framer.fault and (data := await reader.read(_READ_BYTES)):
                if found := framer.feed(data):
                    return found
    return []
