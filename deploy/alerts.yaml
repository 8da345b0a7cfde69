# Prometheus alerting rules. docs/observability.md says what to do about each.
groups:
  - name: domaingate-sidecar
    rules:
      - alert: DomaingateNotReady
        expr: domaingate_ready == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} is not ready; its /readyz says why."
      - alert: DomaingateLoginsUndecided
        expr: sum by (instance, reason) (rate(domaingate_call_errors_total{method=~"Evaluate|EvaluateBatch"}[5m])) > 0
        for: 10m
        labels: { severity: critical }
        annotations:
          summary: "Logins at {{ $labels.instance }} fail with {{ $labels.reason }}."
      - alert: DomaingateStale
        expr: domaingate_stale == 1
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} cannot confirm its policies, so a new block may not be enforced."
      - alert: DomaingateRejectedSignatures
        expr: increase(domaingate_rejected_signatures_total[10m]) > 0
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} read feed data that its public key does not vouch for."
      - alert: DomaingateResyncing
        expr: increase(domaingate_resyncs_total[30m]) > 3
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} keeps reloading its replica."
      - alert: DomaingateSlowDecisions
        expr: histogram_quantile(0.99, sum by (instance, le) (rate(domaingate_call_duration_seconds_bucket{method="Evaluate"}[5m]))) > 0.05
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "One decision in a hundred takes over 50 ms at {{ $labels.instance }}."
      - alert: DomaingateLogLinesDropped
        expr: increase(domaingate_log_lines_dropped_total[10m]) > 0
        labels: { severity: warning }
        annotations:
          summary: "The reader of the log of {{ $labels.instance }} has stalled."

  - name: domaingate-control
    rules:
      - alert: DomaingateControlPlaneAbsent
        expr: absent(domaingate_record_revision)
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: No control plane is being scraped.
      - alert: DomaingateNotPublishing
        expr: domaingate_unpublished_changes > 0 or domaingate_publishing_failing == 1
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: The control plane cannot keep the feed current.
      - alert: DomaingateRecordBehindFeed
        expr: domaingate_record_behind_feed == 1
        labels: { severity: critical }
        annotations:
          summary: The record is older than the feed, and publishing is halted until a restore.
      - alert: DomaingateSidecarLagging
        expr: domaingate_sidecar_max_lag_seconds > 30
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: A sidecar is over 30 seconds behind the record; domaingate status names it.
