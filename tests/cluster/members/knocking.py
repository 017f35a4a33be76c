"""A bare client: a new connection for each request, and no second try."""

import asyncio
import json
import time

from .tally import SEQUENCER


async def knock(tally, host, port, request):
    began, name = time.monotonic(), "bare" if host == SEQUENCER else "market"
    try:
        async with asyncio.timeout(60):
            reader, writer = await asyncio.open_connection(host, port)
            writer.write(request)
            answer = await reader.read()
            writer.close()
        head, _, body = answer.partition(b"\r\n\r\n")
        outcome = head[9:12].decode() or "closed"
        if outcome == "503":
            outcome += f": {json.loads(body)['detail']}"
    except ConnectionRefusedError:
        outcome = "refused"
    except OSError as error:
        outcome = type(error).__name__
    tally.counts[f"{name} {outcome}"] += 1
    tally.waited(name, began)


def request(method, path, token="", body=""):
    head = f"{method} {path} HTTP/1.1\r\nHost: belfry\r\nConnection: close\r\nAuthorization: Bearer {token}\r\n"
    return f"{head}Content-Length: {len(body)}\r\n\r\n{body}".encode()
