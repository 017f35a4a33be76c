"""The laboratory's commands."""

from cyclopts import App


def register(app: App) -> None:
    pass
