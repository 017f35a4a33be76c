"""The commands for the feeds."""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from belfry.cli.flags import Ca, Data
from belfry.cli.menu import CONNECTING
from belfry_schemas.fields import Venue


@CONNECTING.command("belfry feed --pitch BZX --count 20")
def feed(
    *,
    pitch: Annotated[Venue | None, Parameter(help="Watch this venue's PITCH. Without it, Bats One.")] = None,
    depth: Annotated[bool, Parameter(help="With Bats One, five levels a side.")] = False,
    replay: Annotated[bool, Parameter(help="Start with the day's trades, or on multicast its messages.")] = False,
    data: Data = None,
    address: Annotated[str | None, Parameter(help="The feed's host:port, in place of --data.")] = None,
    channels: Annotated[Path | None, Parameter(help="For multicast PITCH, what `belfry channels --json` gave.")] = None,
    login: Annotated[str | None, Parameter(help="For multicast PITCH, the SUB_ID:USER to log in as.")] = None,
    interface: Annotated[
        str | None, Parameter(help="Our address to join the groups on, if not the proxy's way.")
    ] = None,
    ca: Ca = None,
    pcap: Annotated[Path | None, Parameter(help="Record each block to this file, as a UDP packet.")] = None,
    count: Annotated[int | None, Parameter(help="Stop after this many messages.")] = None,
) -> None:
    """Print a running exchange's binary market data, starting with an image of it."""
    from belfry.feeds.handler import FeedHandler
    from belfry.feeds.table import read_table
    from belfry.feeds.watch import login_for, watch, watch_multicast
    from belfry.serving.data_folder import DataFolder
    from belfry_runtime import service
    from belfry_runtime.errors import BadInput

    if address is None and channels is None:
        folder = DataFolder(data or Path("belfry-data"))
        ca = ca or folder.certificate()
        rows = read_table(folder.path) if pitch and folder.endpoints.exists() else []
        if any((row.service, row.venue) == ("pitch", pitch) for row in rows):
            channels = folder.path
        else:
            address = folder.endpoint("pitch" if pitch else "feed")
    if channels is not None:
        sub_id, _, user = (login or "FEED").partition(":")
        if login is not None and not (sub_id and user):
            raise BadInput(f"--login is a sub id and a user, such as 0001:ACME, not {login!r}")
        handler = FeedHandler(
            channels, pitch or "BZX", from_start=replay, interface=interface, sub_id=sub_id, user=user, ca=ca
        )
        service.run(watch_multicast(handler, pcap, count), until_stopped=True)
    elif address is not None:
        service.run(watch(address, login_for(pitch, depth, replay), ca, pcap, count), until_stopped=True)


@CONNECTING.command("belfry channels --data belfry-data")
def channels(
    *,
    data: Data = None,
    url: Annotated[
        list[str] | None,
        Parameter(help="A marketdata's HTTP address. Give one for each shard and replica.", negative=()),
    ] = None,
    ca: Ca = None,
    json: Annotated[bool, Parameter(help="Print JSON, which belfry.FeedHandler reads.", negative=())] = False,
) -> None:
    """Print the channel table: the groups, ports and servers that a feed handler is configured with."""
    import msgspec

    from belfry.feeds.table import as_text, fetch_table, merged, read_table
    from belfry_runtime.errors import BadInput

    rows = (
        merged(row for each in url for row in fetch_table(each, ca)) if url else read_table(data or Path("belfry-data"))
    )
    if not rows:
        raise BadInput("this exchange has no channels; a table such as [marketdata.pitch.BZX] makes some")
    print(msgspec.json.format(msgspec.json.encode(rows)).decode() if json else as_text(rows))
