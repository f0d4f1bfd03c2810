# Prometheus alert rules for apm-edge. docs/alerts.md says how to scrape it, and what to do about each alert.
groups:
  - name: apm-edge
    rules:
      - alert: ApmEdgeUnreachable
        expr: up{job="apm-edge"} == 0
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: apm-edge does not answer its scraper. Run `apm-edge doctor`.

      - alert: ApmEdgeWritesFailing
        expr: |
          (apm_edge_documents_pending > 0 or apm_edge_oldest_parked_timestamp_seconds)
          and (apm_edge_last_cluster_error_timestamp_seconds
               unless apm_edge_last_cluster_error_timestamp_seconds < apm_edge_last_indexed_timestamp_seconds)
        for: 10m
        labels: { severity: critical }
        annotations:
          summary: The cluster is not taking writes, and events are waiting. `apm-edge status` has the cause.

      - alert: ApmEdgeQueueLagging
        expr: time() - apm_edge_queue_oldest_message_timestamp_seconds{queue="events"} - apm_edge_queue_hold_seconds > 900
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: Events have been queued for over 15 minutes. `apm-edge status` says whether the cluster or the consumer lags.

      - alert: ApmEdgeQueueNearlyFull
        expr: apm_edge_queue_backlog_bytes > 15e9
        labels: { severity: critical }
        annotations:
          summary: The {{ $labels.queue }} queue holds over 15 of its 25 GB. Once it is full, it refuses events.

      - alert: ApmEdgeQueueOutage
        expr: apm_edge_queue_outage_timestamp_seconds > 0
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: The queue refuses events. Backend agents' events wait in R2, and browsers' are lost. Run `apm-edge status`.

      - alert: ApmEdgeDocumentsParked
        expr: time() - apm_edge_oldest_parked_timestamp_seconds > 3600
        labels: { severity: warning }
        annotations:
          summary: Documents have been parked for over an hour. Run `apm-edge parked list`.

      - alert: ApmEdgeEventsRefused
        expr: |
          sum without (outcome, reason) (rate(apm_edge_events_total{outcome="refused"}[15m]))
          > 0.01 * sum without (outcome, reason) (rate(apm_edge_events_total{outcome="received"}[15m]))
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: Over 1% of the events of {{ $labels.service }} are refused. `apm-edge status` has an example.

      - alert: ApmEdgeTokenRejected
        expr: sum without (service) (increase(apm_edge_requests_rejected_total{reason="unauthenticated"}[10m])) > 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: Requests keep arriving with a missing or wrong token. `apm-edge status` names the senders.

      # A service counts as steady if it sent events in at least half of the 10-minute windows of the last 6 hours.
      - alert: ApmEdgeServiceSilent
        expr: |
          increase(apm_edge_events_total{outcome="received", service!~"apm-edge[.].*|_other"}[30m]) == 0
          and count_over_time((increase(apm_edge_events_total{outcome="received"}[10m]) > 0)[6h:10m]) >= 18
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.service }} sent events steadily, and has sent none for 30 minutes. Check its agent's log."

      - alert: ApmEdgeIntakeUnavailable
        expr: sum without (service) (increase(apm_edge_requests_rejected_total{reason="unavailable"}[10m])) > 0
        for: 15m
        labels: { severity: critical }
        annotations:
          summary: Intake keeps answering 503, and Elastic's backend agents do not resend. Run `apm-edge status`.

      - alert: ApmEdgeSettingsWrong
        expr: apm_edge_setting_faults > 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: A setting is wrong, and a safe value is used instead. `apm-edge doctor` names it.

      - alert: ApmEdgeCronStopped
        expr: time() - apm_edge_last_cron_timestamp_seconds > 1200
        labels: { severity: warning }
        annotations:
          summary: The cron has not run for 20 minutes, so nothing is replayed or reconciled.

      - alert: ApmEdgeReconcilerFailing
        expr: apm_edge_reconcile_outcome{outcome=~"failed|incomplete"} == 1
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: The cluster's templates or lifecycle policies could not be updated. Run `apm-edge cluster plan`.

      - alert: ApmEdgeIndicesStuck
        expr: apm_edge_reconcile_stuck_indices > 0
        for: 1h
        labels: { severity: warning }
        annotations:
          summary: "{{ $value }} indices are stuck in their lifecycle. Run `apm-edge cluster explain`."
