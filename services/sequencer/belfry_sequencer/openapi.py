"""The OpenAPI document. The routes read and write raw bytes for speed, so it is built from the schemas here."""

from functools import cache
from importlib.metadata import version
from typing import Any

import msgspec

from belfry_runtime.gateway import SBE
from belfry_schemas.commands import Command
from belfry_schemas.events import Event
from belfry_schemas.ports import Port
from belfry_schemas.queries import Fill, OpenOrder

Json = dict[str, Any]

# The market-data service's routes, which `belfry up` serves on this port too.
_MARKET = {
    "quotes": "The best displayed prices, last sale and volume",
    "depth": "Five levels a side, by venue",
    "trades": "The latest trades, up to `limit`",
    "bars": "The latest one-minute bars, up to `limit`",
}


def _json(schema: Json) -> Json:
    return {"content": {"application/json": {"schema": schema}}}


def _operation(summary: str, answers: dict[int, str], schema: Json | None = None, **more: Any) -> Json:
    responses: Json = {str(status): {"description": meaning} for status, meaning in answers.items()}
    if schema is not None:
        responses[str(min(answers))] |= _json(schema)
    return {"summary": summary, "responses": responses, **more}


def _parameter(name: str, place: str, description: str, kind: str = "string") -> Json:
    return {
        "name": name,
        "in": place,
        "description": description,
        "required": place == "path",
        "schema": {"type": kind},
    }


@cache
def document() -> Json:
    (command, event, order, fill, port), schemas = msgspec.json.schema_components(
        [Command, Event, OpenOrder, Fill, Port], ref_template="#/components/schemas/{name}"
    )
    events = {"type": "array", "items": event}
    denied = {401: "No valid token", 403: "Not for this role or member"}
    whose = [_parameter("member", "query", "For the operator: whose"), _parameter("symbol", "query", "Only this one")]
    named = [_parameter("name", "path", "The port's name")]
    credential = {
        "type": "object",
        "required": ["name"],
        "properties": {"name": {"type": "string"}, "role": {"enum": ["member", "feed"]}},
    }
    paths = {
        "/v1/commands": {
            "post": _operation(
                "Send one command or a list, and get the events that they caused once those are durable",
                {
                    200: "The events that the sender may see",
                    400: "Not a command; nothing was sequenced",
                    **denied,
                    409: "The session has moved on, or the clock cannot be moved",
                    413: "Too large",
                    422: "The Idempotency-Key was used for a different request",
                    429: "Over the member's rate; nothing was sequenced",
                    503: "Not keeping up; try again",
                    504: "No answer yet; the commands may still take effect",
                },
                events,
                requestBody={"required": True, **_json({"oneOf": [command, {"type": "array", "items": command}]})},
                parameters=[
                    _parameter("Idempotency-Key", "header", "Any text; a request with the same one takes effect once"),
                    _parameter("Belfry-Session", "header", "With Belfry-Number, makes a retry safe"),
                    _parameter("Belfry-Number", "header", "Higher for each request of a session", "integer"),
                    _parameter("Belfry-Events", "header", "`all` for the types of event that came after 0.1.0"),
                    _parameter("Belfry-User", "header", "Who is sending it. Changes of settings are then confirmed"),
                ],
            )
        },
        "/v1/stream": {
            "get": _operation(
                "A WebSocket: send {commands, number, session}; get {number, answer} and {events, cursor}",
                {101: "Open. It closes with 4000 plus an HTTP status if it is refused"},
                parameters=[
                    _parameter("cursor", "query", "The last cursor received, or `start`; else from now"),
                    _parameter("format", "query", "`sbe` for packed events, in binary messages"),
                    _parameter("events", "query", "`all` for the types of event that came after 0.1.0"),
                ],
            )
        },
        "/v1/orders": {
            "get": _operation(
                "A member's open orders. An operator that names none gets every member's, each with its `member`",
                {200: "Oldest first", **denied},
                {"type": "array", "items": order},
                parameters=whose,
            )
        },
        "/v1/fills": {
            "get": _operation(
                "A member's latest fills",
                {200: "Oldest first", **denied},
                {"type": "array", "items": fill},
                parameters=whose,
            )
        },
        "/v1/credentials": {
            "post": _operation(
                "Issue a token and FIX password, replacing any that the name had (operator)",
                {201: "The secrets, which are shown only this once", 400: "A bad name or role", **denied},
                requestBody={"required": True, **_json(credential)},
            )
        },
        "/v1/credentials/{name}": {
            "delete": _operation(
                "Revoke a credential (operator)",
                {204: "Revoked", **denied, 404: "No such name"},
                parameters=[_parameter("name", "path", "The credential's name")],
            )
        },
        "/v1/configuration": {
            "put": _operation(
                "Apply a configuration's commands, or with `dry_run=true` only compare them with the last (operator)",
                {200: "The differences", 400: "An engine would refuse it", **denied},
            )
        },
        "/v1/ports": {
            "get": _operation("A member's ports, or for the operator all", {200: "Their settings", **denied})
        },
        "/v1/ports/{name}": {
            "put": _operation(
                "Make a port, or restate its settings for its next login (operator)",
                {
                    200: "Its settings, and a new port's password",
                    400: "It could not work",
                    **denied,
                    409: "It is another's",
                },
                requestBody={"required": True, **_json(port)},
                parameters=named,
            ),
            "delete": _operation(
                "Remove a port (operator)", {204: "Removed", **denied, 404: "No such port"}, parameters=named
            ),
        },
        "/v1/ports/{name}/password": {
            "post": _operation(
                "Issue a port's password, replacing any that it had (operator)",
                {201: "The password, which is shown only this once", **denied, 404: "No such port"},
                parameters=named,
            )
        },
        **{
            f"/v1/market/{name}/{{symbol}}": {
                "get": _operation(
                    summary,
                    {200: "As JSON", 404: "Nothing is known of it", 421: "Another shard serves it"},
                    security=[],
                    parameters=[_parameter("symbol", "path", "A symbol")],
                )
            }
            for name, summary in _MARKET.items()
        },
        "/healthz": {"get": _operation("Whether the process is alive", {200: "It is"}, security=[])},
        "/readyz": {
            "get": _operation("Whether every matcher answers", {200: "They do", 503: "One does not"}, security=[])
        },
        "/metrics": {"get": _operation("Prometheus metrics", {200: "In the text format"}, security=[])},
        "/openapi.json": {"get": _operation("This document", {200: "OpenAPI 3.1"}, security=[])},
    }
    packed = {"schema": {"type": "string", "format": "binary", "description": "Messages of schemas/sbe/belfry.xml"}}
    sending: Any = paths["/v1/commands"]["post"]
    sending["requestBody"]["content"][SBE] = sending["responses"]["200"]["content"][SBE] = packed
    return {
        "openapi": "3.1.0",
        "info": {"title": "Belfry", "version": version("belfry")},
        "security": [{"token": []}],
        "paths": paths,
        "components": {"schemas": schemas, "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}}},
    }
