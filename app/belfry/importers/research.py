"""The libraries of the `research` extra, which are imported only when they are used."""

from importlib import import_module
from typing import Any

from belfry_runtime.errors import BadInput


def research_library(name: str, purpose: str) -> Any:
    try:
        return import_module(name)
    except ImportError as error:
        raise BadInput(
            f"{purpose} needs {name.partition('.')[0]}, which comes with the research extra: "
            f"pip install 'belfry[research]' ({error})"
        ) from None
