"""A bad multicast router, as a script: it passes each group of 239.77 on as 239.78, losing and reordering datagrams."""

import asyncio
import random
import socket
import sys

from belfry.feeds.links import join

LOSS, LATE, LATEST_S = 0.05, 0.1, 0.03


async def route(interface, addresses):
    loop, chance, senders = asyncio.get_running_loop(), random.Random(0), {}

    def forward(receiver, group, port):
        datagram, source = receiver.recvfrom(2000)
        # One for each source, so that a subscriber can still tell them apart.
        if source not in senders:
            senders[source] = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
            senders[source].setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, socket.inet_aton(interface))
        if chance.random() >= LOSS:
            delay_s = chance.uniform(0, LATEST_S) if chance.random() < LATE else 0
            loop.call_later(delay_s, senders[source].sendto, datagram, (group.replace(".77.", ".78."), int(port)))

    for address in addresses:
        receiver = join(address, interface)
        loop.add_reader(receiver, forward, receiver, *address.split(":"))
    print("routing", flush=True)
    await asyncio.Future()


if __name__ == "__main__":
    asyncio.run(route(sys.argv[1], sys.argv[2:]))
