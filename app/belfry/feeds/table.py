"""Finding the channel table, and printing it."""

from collections.abc import Iterable
from pathlib import Path

import msgspec

from belfry_protocols.channels import Channel
from belfry_runtime.errors import BadInput, Fatal
from belfry_runtime.secret_text import word_in


def read_table(path: Path) -> list[Channel]:
    """From a data folder, with all its shards, or from the output of `belfry channels --json`."""
    file = path / "endpoints.json" if path.is_dir() else path
    try:
        found = msgspec.json.decode(file.read_bytes())
        if isinstance(found, dict):
            processes = [found, *[each for name, each in found.items() if name.startswith("marketdata-")]]
            found = [row for process in processes for row in process.get("channels", [])]
        return merged(msgspec.convert(found, list[Channel]))
    except OSError as error:
        raise BadInput(f"cannot read {file}: {error.strerror}; is the exchange running?") from None
    except (msgspec.DecodeError, AttributeError) as error:
        raise BadInput(f"{file} is not a channel table: {error}") from None


def fetch_table(url: str, ca: str | None) -> list[Channel]:
    import httpx

    from belfry_runtime.gateway import trusting

    password = word_in("BELFRY_FEED_PASSWORD")
    headers = {"Authorization": f"Bearer {password}"} if password else {}
    try:
        response = httpx.get(f"{url.rstrip('/')}/v1/market/channels", headers=headers, verify=trusting(ca))
        if response.status_code == 401:
            raise Fatal(f"{url} wants the feeds' password, which goes in BELFRY_FEED_PASSWORD")
        return msgspec.json.decode(response.raise_for_status().content, type=list[Channel])
    except (httpx.HTTPError, httpx.InvalidURL, msgspec.DecodeError) as error:
        raise Fatal(f"cannot get the channel table from {url}: {str(error).splitlines()[0]}") from None


def merged(rows: Iterable[Channel]) -> list[Channel]:
    return sorted(dict.fromkeys(rows), key=lambda row: (row.service, row.venue, row.unit, row.line))


def as_text(rows: list[Channel]) -> str:
    names = ["service", "venue", "unit", "first_symbol", "line", "address", "gap", "proxy", "spin"]
    columns = [[name, *[str(getattr(row, name) or "") for row in rows]] for name in names]
    padded = [[cell.ljust(max(map(len, column))) for cell in column] for column in columns if any(column[1:])]
    return "\n".join("  ".join(cells).rstrip() for cells in zip(*padded, strict=True))
