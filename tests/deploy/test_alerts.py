"""Every alert, firing and quiet, in Prometheus's own rule tester."""

import subprocess

import yaml

from tests.support import ROOT, tool

RULES = ROOT / "deploy/chart/files/alerts.yaml"
# A value a minute, for the half hour until the alerts are looked at. A service that dies leaves no series at all.
ON, OFF, RISING, DIES = "1+0x30", "0+0x30", "0+60x30", "1+0x5 stale"
READY = {f'belfry_ready{{reader="{name}"}}': ON for name in ("sequencer", "matcher")}
ROUTERS = {'belfry_router_in_charge{pod="a"}': ON, 'belfry_router_in_charge{pod="b"}': OFF}
MATCHERS = {f'belfry_matcher_publishing{{partition="0",pod="{pod}"}}': each for pod, each in (("a", ON), ("b", OFF))}
BUCKETS = {f'belfry_request_seconds_bucket{{le="{le}"}}': RISING for le in ("0.25", "1", "+Inf")}


def one(series, quiet, *firing):
    return [{series: each} for each in (quiet, *firing)]


# The series that leave each alert quiet, and then each set that fires it.
CASES = {
    "BelfryNotReady": [READY, *[READY | {'belfry_ready{reader="matcher"}': each} for each in (OFF, DIES)], {}],
    "BelfryNoRouter": [ROUTERS, dict.fromkeys(ROUTERS, OFF), dict.fromkeys(ROUTERS, DIES)],
    "BelfryNoStandby": [MATCHERS, MATCHERS | {next(iter(MATCHERS)): DIES}, dict.fromkeys(MATCHERS, DIES)],
    "BelfrySlow": [BUCKETS, BUCKETS | {next(iter(BUCKETS)): OFF}],
    "BelfryOrdersRefused": one('belfry_refusals_total{status="503"}', ON, RISING),
    "BelfryLogFailing": one("belfry_append_retries_total", ON, RISING),
    "BelfryDiskFull": one("belfry_disk_full", OFF, ON),
    "BelfryDiskFilling": one("belfry_disk_room_bytes", "9e9-1e6x30", "9e8+0x30", "9e9-1e8x30"),
    "BelfryEngineFault": one("belfry_engine_faults_total", OFF, "0+0x25 1+0x5"),
    "BelfryLagging": one("belfry_lag_seconds", ON, "11+0x30"),
    "BelfryClockSkew": one("belfry_clock_skew_seconds", ON, "-3+0x30"),
    "BelfrySnapshotTrouble": one('belfry_snapshots_total{outcome="failed"}', OFF, "0+0x25 1+0x5"),
    "BelfryArchiveBehind": one("belfry_archive_failures_total", OFF, RISING),
    "BelfryCenterDown": one("belfry_center_up", ON, OFF),
    "BelfryCreditNearlyUsed": one("belfry_credit_used_ratio", OFF, ON),
    "BelfryPostgresBehind": one("belfry_postgres_lag_answers", ON, RISING),
}


def case(alert, series, fires):
    check = {"expr": f'count(ALERTS{{alertname="{alert}",alertstate="firing"}}) > bool 0', "eval_time": "30m"}
    return {
        "name": f"{alert} with {series}",
        "interval": "1m",
        "input_series": [{"series": name, "values": values} for name, values in series.items()],
        "promql_expr_test": [check | {"exp_samples": [{"labels": "{}", "value": 1}] if fires else []}],
    }


def test_each_alert_fires_when_it_should_and_only_then(tmp_path):
    promtool = tool("promtool")
    [group] = yaml.safe_load(RULES.read_text())["groups"]
    assert {rule["alert"] for rule in group["rules"]} == set(CASES)
    tests = [case(alert, series, place > 0) for alert, sets in CASES.items() for place, series in enumerate(sets)]
    (tmp_path / "tests.yaml").write_text(yaml.safe_dump({"rule_files": [str(RULES)], "tests": tests}))
    done = subprocess.run([promtool, "test", "rules", tmp_path / "tests.yaml"], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
