"""Every Prometheus metric. docs/operations.md says what to do about them."""

import re
from typing import Final

from prometheus_client import REGISTRY, CollectorRegistry, Counter, Gauge, Histogram, generate_latest

CONTENT_TYPE: Final = "text/plain; version=0.0.4"
_SECONDS: Final = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30)
_MOST_REASONS: Final = 200
# What names a member is not for the port that members use.
_PRIVATE: Final = CollectorRegistry()

LAG_RECORDS: Final = Gauge("belfry_lag_records", "Records that a service has yet to read", ["reader", "partition"])
LAG_SECONDS: Final = Gauge("belfry_lag_seconds", "How long ago it last had all of the log", ["reader"])
READY: Final = Gauge("belfry_ready", "Whether it has started, and is keeping up", ["reader"])
LOG_ANSWERING: Final = Gauge("belfry_log_answering", "Whether the log answers it within 3 seconds", ["reader"])
APPEND_SECONDS: Final = Histogram("belfry_append_seconds", "Until a record is durable", ["topic"], buckets=_SECONDS)
APPEND_RETRIES: Final = Counter("belfry_append_retries", "Records that the log did not acknowledge")
DISK_ROOM: Final = Gauge("belfry_disk_room_bytes", "What the embedded log can still take, with its reserve", ["log"])
DISK_FULL: Final = Gauge("belfry_disk_full", "Whether the embedded log's disk has stopped intake", ["log"])
CLOCK_SKEW: Final = Gauge("belfry_clock_skew_seconds", "How far this machine's clock is ahead of the log's")
SNAPSHOTS: Final = Counter("belfry_snapshots", "Snapshots taken, failed, or found damaged", ["outcome"])
CONNECTIONS: Final = Gauge("belfry_connections", "Open TCP connections, other than HTTP's", ["listener"])

COMMANDS: Final = Counter("belfry_commands", "Commands sequenced", ["role"])
REQUEST_SECONDS: Final = Histogram("belfry_request_seconds", "Until a request's events are durable", buckets=_SECONDS)
REFUSALS: Final = Counter("belfry_refusals", "Requests turned away without being sequenced", ["status"])
MEMBERS_SERVED: Final = Gauge("belfry_members_served", "Members whose accounts this sequencer has")
SESSIONS: Final = Gauge("belfry_sessions", "Sessions that are logged on here", ["protocol"])
PORT_UP: Final = Gauge("belfry_port_up", "Whether the port is logged on here", ["port"], registry=_PRIVATE)
BACKLOG: Final = Gauge("belfry_backlog_commands", "Commands that await their answers", ["partition"])
TRADES: Final = Counter("belfry_trades", "Trades caused by this sequencer's commands")
_REJECTS: Final = Counter("belfry_rejects", "Rejections of this sequencer's commands", ["rule", "reason"])

MATCHED: Final = Counter("belfry_matched_commands", "Commands applied, replays included", ["partition"])
PUBLISHING: Final = Gauge("belfry_matcher_publishing", "Zero for a standby", ["partition"])
ENGINE_FAULTS: Final = Counter("belfry_engine_faults", "Exceptions in the engine, each of which halted a symbol")

ROUTES: Final = Counter("belfry_routes", "The router's decisions", ["outcome"])
ROUTER_IN_CHARGE: Final = Gauge("belfry_router_in_charge", "Zero for a standby")
CENTER_UP: Final = Gauge("belfry_center_up", "Whether the router in charge has a session there", ["center"])
CREDIT_USED: Final = Gauge("belfry_credit_used_ratio", "Of the day's gross threshold", ["member"], registry=_PRIVATE)

FEED_SEQUENCE: Final = Gauge("belfry_feed_sequence", "A PITCH unit's next number today", ["venue", "unit"])
GAP_REQUESTS: Final = Counter("belfry_gap_requests", "By the status of the gap proxy's response", ["status"])
SPINS: Final = Counter("belfry_spins", "Images that the spin servers have sent")
POSTGRES_LAG: Final = Gauge("belfry_postgres_lag_answers", "Answers that Postgres does not have yet", ["partition"])

ARCHIVE_FAILURES: Final = Counter("belfry_archive_failures", "Rounds of archiving and trimming that failed")
ARCHIVE_BEHIND: Final = Gauge("belfry_archive_behind_days", "Days that are overdue for this step", ["step"])

# A counter that appeared with its first count would show no increase.
for _outcome in ("taken", "failed", "damaged"):
    SNAPSHOTS.labels(_outcome)
_reasons: set[tuple[str, str]] = set()


def count_reject(rule: str, reason: str) -> None:
    """A reason can quote its sender, so only its opening words are kept, and only so many kinds."""
    labels = rule[:20], re.split(r"[`'\"\d]", reason, maxsplit=1)[0].strip()[:80]
    if len(_reasons) < _MOST_REASONS:
        _reasons.add(labels)
    _REJECTS.labels(*(labels if labels in _reasons else ("", "other"))).inc()


def exposition(private: bool) -> bytes:
    return generate_latest(REGISTRY) + (generate_latest(_PRIVATE) if private else b"")
