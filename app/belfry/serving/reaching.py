"""Reaching a running exchange as its operator."""

from belfry.cli.flags import Reach
from belfry.serving.data_folder import DataFolder
from belfry_runtime.errors import BadInput
from belfry_runtime.gateway import Gateway


def operator_gateway(reach: Reach | None, patience_s: float) -> Gateway:
    reach = reach or Reach()
    if reach.data is not None:
        folder = DataFolder(reach.data)
        if not (folder.path / "secrets.json").exists() and not folder.endpoints.exists():
            raise BadInput(f"no exchange has run in {folder.path}; start one with `belfry up --data {folder.path}`")
        return Gateway(folder.locate, patience_s, reach.ca or folder.certificate())
    if reach.url is None or reach.token is None:
        raise BadInput(
            "--url needs a token, in --token or BELFRY_TOKEN; the exchange's endpoints.json has the operator's"
            if reach.url
            else "say where the exchange is: --data belfry-data for one that `belfry up` runs, or --url and --token. "
            "To start one with simulated traders, run `belfry up --demo`"
        )
    address = (reach.url, reach.token)
    return Gateway(lambda: address, patience_s, reach.ca)
