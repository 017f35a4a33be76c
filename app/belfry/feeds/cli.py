"""The commands for the feeds."""

from pathlib import Path
from typing import Annotated

from cyclopts import App, Parameter

from belfry.options import Ca, Data
from belfry_schemas.fields import Venue


def feed(
    *,
    pitch: Annotated[Venue | None, Parameter(help="Watch this venue's PITCH. Without it, Bats One.")] = None,
    depth: Annotated[bool, Parameter(help="With Bats One, five levels a side.")] = False,
    replay: Annotated[bool, Parameter(help="With Bats One, start with the day's trades.")] = False,
    data: Data = None,
    address: Annotated[str | None, Parameter(help="The feed's host:port, in place of --data.")] = None,
    ca: Ca = None,
    pcap: Annotated[Path | None, Parameter(help="Record each block to this file, as a UDP packet.")] = None,
    count: Annotated[int | None, Parameter(help="Stop after this many messages.")] = None,
) -> None:
    """Print a running exchange's binary market data, starting with an image of it."""
    from belfry.data_folder import DataFolder
    from belfry.feeds.watch import login_for, watch
    from belfry_runtime import service

    if address is None:
        folder = DataFolder(data or Path("belfry-data"))
        address, ca = folder.endpoint("pitch" if pitch else "feed"), ca or folder.certificate()
    service.run(watch(address, login_for(pitch, depth, replay), ca, pcap, count), until_stopped=True)


def register(app: App) -> None:
    app.command(feed, sort_key=4)
