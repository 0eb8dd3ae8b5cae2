# Every ingest process reports the same gauges, hence `max by`. docs/monitoring.md says what to do about each alert.
groups:
  - name: farfix
    rules:
      - alert: FarfixServiceDown
        expr: max by (service) (up{job="farfix"}) == 0 or max by (service) (farfix_ready) == 0
        for: 2m
        labels: { severity: page }
        annotations: { summary: "{{ $labels.service }} is down, or cannot use the broker." }
      - alert: FarfixNotScraped
        expr: absent(up{job="farfix", service="ingest"})
        for: 5m
        labels: { severity: page }
        annotations: { summary: "No ingest process is known, so the other alerts are blind." }
      - alert: FarfixStorageFault
        expr: sum by (kind) (increase(farfix_storage_faults_total[15m])) > 0
        labels: { severity: page }
        annotations: { summary: "Storage is {{ $labels.kind }}." }
      - alert: FarfixInputsWaiting
        expr: max by (spacecraft) (farfix_waiting_seconds) > 900
        labels: { severity: page }
        annotations: { summary: "{{ $labels.spacecraft }} has had inputs waiting for over 15 minutes." }
      - alert: FarfixJobParked
        expr: max(farfix_parked_jobs) > 0
        labels: { severity: page }
        annotations: { summary: "A job is parked. See farfix status." }
      - alert: FarfixRunNotGood
        expr: >-
          (max by (spacecraft, outcome) (farfix_last_run{outcome=~"flagged|failed"}) == 1)
          * on (spacecraft) group_left max by (spacecraft) (farfix_solution_age_seconds)
        for: 10m
        labels: { severity: page }
        annotations:
          summary: >-
            The last run of {{ $labels.spacecraft }} is {{ $labels.outcome }},
            and no solution has become current for {{ $value | humanizeDuration }}.
      - alert: FarfixVerdictNotGood
        expr: max by (spacecraft, verdict) (farfix_last_verdict{verdict=~"doubtful|bad"}) == 1
        labels: { severity: ticket }
        annotations: { summary: "The last solution of {{ $labels.spacecraft }} is {{ $labels.verdict }}. See farfix status." }
      - alert: FarfixSolutionOld
        expr: max by (spacecraft) (farfix_solution_age_seconds) > 3 * 86400
        labels: { severity: ticket }
        annotations: { summary: "The current solution of {{ $labels.spacecraft }} is over three days old." }
      - alert: FarfixManyRejected
        expr: >-
          max by (spacecraft, kind) (farfix_points{verdict="rejected"})
          > 0.1 * max by (spacecraft, kind) (farfix_points{verdict="used"})
        for: 30m
        labels: { severity: ticket }
        annotations: { summary: "Editing rejects much of the {{ $labels.kind }} of {{ $labels.spacecraft }}." }
      - alert: FarfixFileRefused
        expr: max by (spacecraft) (farfix_refused_files - min_over_time(farfix_refused_files[1h])) > 0
        labels: { severity: ticket }
        annotations: { summary: "A file for {{ $labels.spacecraft }} was refused. See farfix history." }
      - alert: FarfixFilesUnclaimed
        expr: max(farfix_stray_files) > 0 or max(farfix_queue_depth{queue="inbox"}) > 0
        for: 15m
        labels: { severity: ticket }
        annotations: { summary: "Files wait that no standing mission takes. See the log of ingest." }
      - alert: FarfixQueueDeep
        expr: max by (queue) (farfix_queue_depth{queue!~"inbox|outbox"}) > 100
        for: 15m
        labels: { severity: ticket }
        annotations: { summary: "The {{ $labels.queue }} queue stays deep." }
      - alert: FarfixSlow
        expr: histogram_quantile(0.95, sum by (le) (rate(farfix_latency_seconds_bucket[1h]))) > 100
        for: 30m
        labels: { severity: ticket }
        annotations: { summary: "One run in twenty takes over 100 s from file to prediction." }
      - alert: FarfixFiringUnconfirmed
        expr: max by (spacecraft) (farfix_unconfirmed_firings) > 0
        labels: { severity: ticket }
        annotations: { summary: "A firing of {{ $labels.spacecraft }} waits for a decision. See farfix status." }
      - alert: FarfixStorageLow
        expr: min(farfix_broker_room_bytes) < clamp_min(0.25 * max(farfix_broker_bytes), 1e9)
        for: 5m
        labels: { severity: page }
        annotations: { summary: "The broker has room for only {{ $value | humanize }}B more." }
      - alert: FarfixStorageFilling
        expr: min(predict_linear(farfix_broker_room_bytes[1d], 30 * 86400)) < 0
        for: 30m
        labels: { severity: ticket }
        annotations: { summary: "At the rate of the last day, the broker is full within 30 days." }
      - alert: FarfixWebhookBehind
        expr: max(farfix_webhook_waiting_seconds) > 900
        labels: { severity: page }
        annotations: { summary: "A webhook has not taken an event for over 15 minutes. See the log of ingest." }
      - alert: FarfixProductsBehind
        expr: max(farfix_products_behind) > 0
        for: 5m
        labels: { severity: page }
        annotations: { summary: "The folder of products does not hold what is current. See the log of ingest." }
