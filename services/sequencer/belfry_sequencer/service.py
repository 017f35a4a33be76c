"""The sequencer with all its ways in."""

import socket
import ssl

from litestar import Router

from belfry_protocols.fix.bats import DICTIONARY
from belfry_runtime.listening import serve_http, serve_tcp
from belfry_runtime.service import run_together
from belfry_sequencer.fix.acceptor import Acceptor
from belfry_sequencer.fix.journal import Journal
from belfry_sequencer.fix.order_entry import OrderEntry
from belfry_sequencer.http_api import make_app
from belfry_sequencer.sequencer import Sequencer


async def serve(
    sequencer: Sequencer, http: socket.socket, fix: socket.socket, tls: ssl.SSLContext | None, more_routes: list[Router]
) -> None:
    journal = Journal(sequencer.log)
    acceptor = Acceptor(journal, OrderEntry(sequencer, journal), DICTIONARY)

    async def sequence() -> None:
        # The journal first: it says which of the events still need reports.
        await journal.caught_up.wait()
        await sequencer.run()

    async def accept_fix() -> None:
        await sequencer.started.wait()
        await run_together(acceptor.watch(), serve_tcp(acceptor.connect, fix, tls))

    await run_together(
        journal.follow(), sequence(), accept_fix(), serve_http(make_app(sequencer, more_routes), http, tls)
    )
