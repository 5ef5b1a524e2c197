# promtool test rules alerts.test.yaml. Series have a value a minute. Each test holds a near miss.
rule_files: [alerts.yaml]

tests:
  - name: the last worker goes
    interval: 1m
    input_series:
      - {series: 'tmatch_ready{job="tmatch", instance="a"}', values: 1x5 stale}
    alert_rule_test:
      - {alertname: TmatchNoWorker, eval_time: 7m}
      - alertname: TmatchNoWorker
        eval_time: 8m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: No worker is being scraped.}

  - name: a worker stays down or unready, and another is soon back
    interval: 1m
    input_series:
      - {series: 'up{job="tmatch", instance="a"}', values: 0x10}
      - {series: 'up{job="tmatch", instance="b"}', values: 1x7 0 0 0}
      - {series: 'up{job="other", instance="c"}', values: 0x10}
      - {series: 'tmatch_ready{job="tmatch", instance="d"}', values: 0x10}
      - {series: 'tmatch_ready{job="tmatch", instance="e"}', values: 1x7 0 0 0}
    alert_rule_test:
      - alertname: TmatchWorkerDown
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: warning, job: tmatch, instance: a}
            exp_annotations: {summary: a does not answer.}
      - alertname: TmatchWorkerNotReady
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: warning, job: tmatch, instance: d}
            exp_annotations: {summary: d is not ready. Its /readyz says why.}

  - name: a worker restarts three times, and another twice
    interval: 1m
    input_series:
      - {series: 'process_start_time_seconds{job="tmatch", instance="a"}', values: 1 2 3 4x5}
      - {series: 'process_start_time_seconds{job="tmatch", instance="b"}', values: 1 2 3 3x5}
      - {series: 'process_start_time_seconds{job="other", instance="c"}', values: 1 2 3 4x5}
    alert_rule_test:
      - alertname: TmatchWorkerRestarting
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: warning, job: tmatch, instance: a}
            exp_annotations: {summary: a keeps restarting.}

  - name: a partition is dropped, and another moves
    interval: 1m
    input_series:
      - {series: 'tmatch_lag_messages{job="tmatch", instance="a", partition="0"}', values: 0x3 stale}
      - {series: 'tmatch_lag_messages{job="tmatch", instance="a", partition="1"}', values: 0x3 stale}
      - {series: 'tmatch_lag_messages{job="tmatch", instance="b", partition="1"}', values: _x5 0x10}
    alert_rule_test:
      - alertname: TmatchPartitionUnread
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: critical, job: tmatch, partition: "0"}
            exp_annotations: {summary: No worker reads partition 0.}

  - name: a partition stops committing, and another commits slowly
    interval: 1m
    input_series:
      - {series: 'tmatch_commit_age_seconds{job="tmatch", partition="0"}', values: 0+60x6}
      - {series: 'tmatch_commit_age_seconds{job="tmatch", partition="1"}', values: 100x6}
    alert_rule_test:
      - alertname: TmatchCommitStalled
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: critical, job: tmatch, partition: "0"}
            exp_annotations: {summary: Partition 0 has results that it does not commit.}

  - name: a large lag grows, a large one shrinks, and a small one grows
    interval: 1m
    input_series:
      - {series: 'tmatch_lag_messages{job="tmatch", partition="0"}', values: 0+5000x25}
      - {series: 'tmatch_lag_messages{job="tmatch", partition="1"}', values: 900000-5000x25}
      - {series: 'tmatch_lag_messages{job="tmatch", partition="2"}', values: 0+10x25}
    alert_rule_test:
      - alertname: TmatchFallingBehind
        eval_time: 25m
        exp_alerts:
          - exp_labels: {severity: warning, job: tmatch, partition: "0"}
            exp_annotations: {summary: The lag of partition 0 is large and grows.}

  - name: a watermark stands among events, one moves, and one stands in silence
    interval: 1m
    input_series:
      - {series: 'tmatch_watermark_seconds{job="tmatch", partition="0"}', values: 7x40}
      - {series: 'tmatch_events_total{job="tmatch", partition="0"}', values: 0+100x40}
      - {series: 'tmatch_watermark_seconds{job="tmatch", partition="1"}', values: 7+60x40}
      - {series: 'tmatch_events_total{job="tmatch", partition="1"}', values: 0+100x40}
      - {series: 'tmatch_watermark_seconds{job="tmatch", partition="2"}', values: 7x40}
      - {series: 'tmatch_events_total{job="tmatch", partition="2"}', values: 100x40}
    alert_rule_test:
      - alertname: TmatchWatermarkStuck
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: warning, job: tmatch, partition: "0"}
            exp_annotations: {summary: "Partition 0 gets events, but closes no instant."}

  - name: many events are late, few are malformed, and self-loops do not count
    interval: 1m
    input_series:
      - {series: 'tmatch_events_total{job="tmatch", partition="0"}', values: 0+1000x15}
      - {series: 'tmatch_rejects_total{job="tmatch", partition="0", reason="late"}', values: 0+20x15}
      - {series: 'tmatch_rejects_total{job="tmatch", partition="0", reason="malformed"}', values: 0+5x15}
      - {series: 'tmatch_rejects_total{job="tmatch", partition="0", reason="self_loop"}', values: 0+90x15}
    alert_rule_test:
      - alertname: TmatchRejecting
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, job: tmatch, reason: late}
            exp_annotations: {summary: More than 1% of events are late.}

  - name: a partition rejects nearly all, for two reasons together, and another most
    interval: 1m
    input_series:
      - {series: 'tmatch_events_total{job="tmatch", partition="0"}', values: 0+100x8}
      - {series: 'tmatch_rejects_total{job="tmatch", partition="0", reason="late"}', values: 0+48x8}
      - {series: 'tmatch_rejects_total{job="tmatch", partition="0", reason="self_loop"}', values: 0+48x8}
      - {series: 'tmatch_events_total{job="tmatch", partition="1"}', values: 0+100x8}
      - {series: 'tmatch_rejects_total{job="tmatch", partition="1", reason="late"}', values: 0+94x8}
    alert_rule_test:
      - alertname: TmatchRejectingNearlyAll
        eval_time: 8m
        exp_alerts:
          - exp_labels: {severity: critical, job: tmatch, partition: "0"}
            exp_annotations: {summary: Partition 0 rejects nearly all of its events.}

  - name: many events stay in doubt, a few do, and many do briefly
    interval: 1m
    input_series:
      - {series: 'tmatch_events_in_doubt{job="tmatch", partition="0"}', values: 5000x11}
      - {series: 'tmatch_events_in_doubt{job="tmatch", partition="1"}', values: 900x11}
      - {series: 'tmatch_events_in_doubt{job="tmatch", partition="2"}', values: 0x7 5000x3}
    alert_rule_test:
      - alertname: TmatchWrongClocks
        eval_time: 11m
        exp_alerts:
          - exp_labels: {severity: warning, job: tmatch, partition: "0"}
            exp_annotations: {summary: Partition 0 holds events from a clock that is far ahead.}

  - name: one event is lost, and others were lost long ago
    interval: 1m
    input_series:
      - {series: 'tmatch_events_lost{job="tmatch", partition="0"}', values: 0x5 1x5}
      - {series: 'tmatch_events_lost{job="tmatch", partition="1"}', values: 7x11}
    alert_rule_test:
      - alertname: TmatchLosingEvents
        eval_time: 8m
        exp_alerts:
          - exp_labels: {severity: critical, job: tmatch, partition: "0"}
            exp_annotations: {summary: Partition 0 has dropped events that came too late.}
