# A service that dies leaves no series, so the alerts about one compare with what the last week had.
groups:
  - name: belfry
    rules:
      - alert: BelfryNotReady
        expr: >-
          (max by (namespace, reader) (max_over_time(belfry_ready[7d]))
          unless max by (namespace, reader) (belfry_ready) == 1) or absent(belfry_ready)
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "No {{ $labels.reader }} is started and keeping up."
          runbook: "docs/operations.md#alerts"
      - alert: BelfryOrdersRefused
        expr: sum by (namespace) (rate(belfry_refusals_total{status=~"503|504"}[1m])) > 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "Orders are being turned away."
          runbook: "docs/operations.md#alerts"
      - alert: BelfryLogFailing
        expr: sum by (namespace) (rate(belfry_append_retries_total[1m])) > 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "The log is not acknowledging records."
          runbook: "docs/operations.md#alerts"
      - alert: BelfryDiskFull
        expr: belfry_disk_full == 1
        for: 0m
        labels: {severity: critical}
        annotations:
          summary: "The embedded log's disk is full, and only cancels and controls are taken."
          runbook: "docs/operations.md#alerts"
      - alert: BelfryDiskFilling
        expr: belfry_disk_room_bytes < 1e9 or predict_linear(belfry_disk_room_bytes[30m], 4 * 3600) < 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "The embedded log's disk has under 1 GB left, or will be full in four hours."
          runbook: "docs/operations.md#alerts"
      - alert: BelfryEngineFault
        expr: increase(belfry_engine_faults_total[10m]) > 0
        for: 0m
        labels: {severity: critical}
        annotations:
          summary: "A fault in the engine has halted a symbol."
          runbook: "docs/operations.md#alerts"
      - alert: BelfryNoRouter
        expr: >-
          max by (namespace) (max_over_time(belfry_router_in_charge[7d]))
          unless max by (namespace) (belfry_router_in_charge) == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "No router is in charge."
          runbook: "docs/operations.md#alerts"
      - alert: BelfryNoStandby
        expr: >-
          max by (namespace, partition) (max_over_time(belfry_matcher_publishing[7d]))
          unless count by (namespace, partition) (belfry_matcher_publishing) >= 2
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Partition {{ $labels.partition }} has no standby."
          runbook: "docs/operations.md#alerts"
      - alert: BelfryLagging
        expr: belfry_lag_seconds > 10
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.pod }} is behind the log."
          runbook: "docs/operations.md#alerts"
      - alert: BelfrySlow
        expr: histogram_quantile(0.99, sum by (namespace, le) (rate(belfry_request_seconds_bucket[5m]))) > 0.5
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "One request in a hundred takes over half a second."
          runbook: "docs/operations.md#alerts"
      - alert: BelfryClockSkew
        expr: abs(belfry_clock_skew_seconds) > 2
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "The clocks of {{ $labels.pod }} and Kafka disagree."
          runbook: "docs/operations.md#alerts"
      - alert: BelfrySnapshotTrouble
        expr: increase(belfry_snapshots_total{outcome!="taken"}[30m]) > 0
        for: 0m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.pod }} had a {{ $labels.outcome }} snapshot."
          runbook: "docs/operations.md#alerts"
      - alert: BelfryArchiveBehind
        expr: increase(belfry_archive_failures_total[15m]) > 2 or belfry_archive_behind_days > 3
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.pod }} cannot archive or trim the log, which is growing."
          runbook: "docs/operations.md#alerts"
      - alert: BelfryCenterDown
        expr: belfry_center_up == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "The router has no session with {{ $labels.center }}."
          runbook: "docs/operations.md#alerts"
      - alert: BelfryCreditNearlyUsed
        expr: belfry_credit_used_ratio > 0.9
        for: 0m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.member }} has used 90% of its routing credit."
          runbook: "docs/operations.md#alerts"
      - alert: BelfryPostgresBehind
        expr: min by (namespace, partition) (belfry_postgres_lag_answers) > 100
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Postgres is behind the log."
          runbook: "docs/operations.md#alerts"
