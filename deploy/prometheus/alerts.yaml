# Scrape each consumer group as a job of its own, with a name that starts with "tmatch".
# A partition moves between workers, so the rules about one leave out the instance.
groups:
  - name: tmatch
    rules:
      - alert: TmatchNoWorker
        expr: absent(tmatch_ready)
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: No worker is being scraped.

      - alert: TmatchWorkerDown
        expr: up{job=~"tmatch.*"} == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} does not answer."

      - alert: TmatchWorkerNotReady
        expr: tmatch_ready == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is not ready. Its /readyz says why."

      - alert: TmatchWorkerRestarting
        expr: changes(process_start_time_seconds{job=~"tmatch.*"}[30m]) >= 3
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} keeps restarting."

      # No metric lists a topic's partitions, so this goes by those seen in the last day.
      - alert: TmatchPartitionUnread
        expr: >-
          max by (job, partition) (max_over_time(tmatch_lag_messages[1d]))
          unless max by (job, partition) (tmatch_lag_messages)
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: No worker reads partition {{ $labels.partition }}.

      - alert: TmatchCommitStalled
        expr: max by (job, partition) (tmatch_commit_age_seconds) > 120
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: Partition {{ $labels.partition }} has results that it does not commit.

      - alert: TmatchFallingBehind
        expr: >-
          max by (job, partition) (tmatch_lag_messages) > 10000
          and max by (job, partition) (tmatch_lag_messages)
          > max by (job, partition) (tmatch_lag_messages offset 10m)
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: The lag of partition {{ $labels.partition }} is large and grows.

      # The watermark moves once an instant, so the offset must be longer than δ.
      - alert: TmatchWatermarkStuck
        expr: >-
          max by (job, partition) (tmatch_watermark_seconds)
          == max by (job, partition) (tmatch_watermark_seconds offset 30m)
          and sum by (job, partition) (rate(tmatch_events_total[5m])) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Partition {{ $labels.partition }} gets events, but closes no instant.

      - alert: TmatchRejecting
        expr: >-
          sum by (job, reason) (rate(tmatch_rejects_total{reason=~"late|malformed"}[5m]))
          / on (job) group_left () sum by (job) (rate(tmatch_events_total[5m])) > 0.01
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: More than 1% of events are {{ $labels.reason }}.

      - alert: TmatchRejectingNearlyAll
        expr: >-
          sum by (job, partition) (rate(tmatch_rejects_total[5m]))
          / sum by (job, partition) (rate(tmatch_events_total[5m])) > 0.95
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: Partition {{ $labels.partition }} rejects nearly all of its events.

      - alert: TmatchLosingEvents
        expr: max by (job, partition) (delta(tmatch_events_lost[15m])) > 0
        labels: {severity: critical}
        annotations:
          summary: Partition {{ $labels.partition }} has dropped events that came too late.

      - alert: TmatchWrongClocks
        expr: max by (job, partition) (tmatch_events_in_doubt) > 1000
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Partition {{ $labels.partition }} holds events from a clock that is far ahead.
