import asyncio
import json
from contextlib import aclosing

import pytest
from websockets.asyncio.server import serve

from belfry import BelfryError, Client


async def test_a_stream_goes_on_from_its_cursor_when_a_sequencer_fails(monkeypatch):
    """As one of release 0.1.0 does, at the first record that a newer one writes."""
    paths, heard = [], asyncio.Event()
    loop = asyncio.get_running_loop()
    real_time = loop.time

    async def sequencer(socket):
        paths.append(socket.request.path)
        seq = len(paths)
        event = {"type": "self_help", "seq": seq, "at": "2016-06-01T10:00:00.000000000-04:00", "center": "NYSE"}
        await socket.send(json.dumps({"events": [event | {"on": True, "rule": "11.13"}], "cursor": str(seq)}))
        if seq == 1:
            # The stream has lasted for longer than the client's patience.
            await heard.wait()
            await (await socket.ping())
            monkeypatch.setattr(loop, "time", lambda: real_time() + 3600)
        await socket.close(4500, "Internal Server Error")

    async with serve(sequencer, "127.0.0.1", 0) as server:
        url = f"http://127.0.0.1:{server.sockets[0].getsockname()[1]}"
        async with Client(url, "token") as client, aclosing(client.events()) as events:
            first = await anext(events)
            heard.set()
            assert [first.seq, (await anext(events)).seq] == [1, 2]
    assert paths == ["/v1/stream", "/v1/stream?cursor=1"]


async def test_a_request_outlasts_a_failing_sequencer_but_not_one_that_it_always_fails():
    statuses = [500, 200, *[500] * 10]

    def answer(connection, _):
        return connection.respond(statuses.pop(0), "[]")

    async with serve(None, "127.0.0.1", 0, process_request=answer) as server:
        url = f"http://127.0.0.1:{server.sockets[0].getsockname()[1]}"
        async with Client(url, "token") as client:
            assert await client.open_orders() == []
            with pytest.raises(BelfryError, match="500"):
                await client.open_orders()
    assert statuses == []
