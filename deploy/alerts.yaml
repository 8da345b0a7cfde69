# Prometheus alerting rules. docs/reference/observability.md says what to do about each.
groups:
  - name: domaingate-sidecar
    rules:
      - alert: DomaingateNotReady
        # A sidecar that has never synced keeps its pod Pending, which many scrape configurations drop, and its startup
        # probe restarts it. kube-state-metrics sees it throughout.
        expr: |
          domaingate_ready == 0
          or max by (namespace, pod) (kube_pod_init_container_status_ready{container="domaingate"}) == 0
            and on (namespace, pod) kube_pod_status_phase{phase=~"Pending|Running"} == 1
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "{{ or $labels.pod $labels.instance }} is not ready; its /readyz or its log says why."
      - alert: DomaingateDown
        expr: up == 0 and on (job, instance) last_over_time(domaingate_ready[1d])
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} has stopped answering scrapes."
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
      - alert: DomaingateFedByControlPlane
        expr: domaingate_fed_by_control == 1
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} gets no current feed from Redis, and reads it from a control plane."
      - alert: DomaingateControlFeedFailing
        expr: domaingate_control_feed_failing == 1
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} cannot read the feed at its --control-url, so it depends on Redis alone."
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
      - alert: DomaingateCertificateExpiring
        expr: domaingate_certificate_expiry_timestamp_seconds - time() < 7 * 86400
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "The certificate in {{ $labels.flag }} at {{ $labels.instance }} has under a week left."
      - alert: DomaingateFileReloadFailing
        expr: domaingate_file_reload_failing == 1
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} cannot use the changed {{ $labels.flag }}, and keeps the old one."

  - name: domaingate-control
    rules:
      - alert: DomaingateControlPlaneAbsent
        expr: absent(domaingate_record_revision)
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: No control plane is being scraped.
      - alert: DomaingateNoLeader
        expr: max by (namespace) (domaingate_leading) == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "No control plane leads, so no change reaches a sidecar."
      - alert: DomaingateRecordUnreachable
        expr: domaingate_record_reachable == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} cannot read the record."
      - alert: DomaingateNotPublishing
        # One that does not lead learns late what has been published.
        expr: (domaingate_unpublished_changes > 0 unless domaingate_leading == 0) or domaingate_publishing_failing == 1
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} cannot keep the feed current."
      - alert: DomaingateRecordBehindFeed
        expr: max by (namespace) (domaingate_record_behind_feed) == 1
        labels: { severity: critical }
        annotations:
          summary: The record is older than the feed, and publishing is halted until a restore.
      - alert: DomaingateSidecarLagging
        expr: max by (namespace) (domaingate_sidecar_max_lag_seconds unless domaingate_record_reachable == 0) > 30
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: A sidecar is over 30 seconds behind the record; domaingate status names it.
      - alert: DomaingateScheduleOverdue
        expr: max by (namespace) (domaingate_schedule_overdue_seconds) > 60
        labels: { severity: critical }
        annotations:
          summary: A scheduled policy is over a minute past its time, and still refuses nobody.
      - alert: DomaingateSweepFailing
        expr: max by (namespace) (domaingate_sweep_failing) == 1
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: Expired rows cannot be deleted from the record.
      - alert: DomaingateWebhookFailing
        expr: max by (namespace, endpoint) (domaingate_webhook_failing) == 1
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "The webhook {{ $labels.endpoint }} does not take its events."
      - alert: DomaingateWebhookBacklog
        expr: max by (namespace, endpoint) (domaingate_webhook_backlog) > 100
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: "Over 100 events wait for the webhook {{ $labels.endpoint }}."
