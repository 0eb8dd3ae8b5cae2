# For `promtool test rules`. Each alert has a series that raises it and, beside that, one that must not.
rule_files: [../../deploy/alerts.yml]
evaluation_interval: 1m
tests:
  - interval: 1m
    input_series:
      - { series: 'up{job="farfix", service="ingest", instance="a"}', values: 1x60 }
      - { series: 'up{job="farfix", service="ingest", instance="b"}', values: 0x60 }
      - { series: 'up{job="farfix", service="filter"}', values: 1x4 0x55 }
      - { series: 'farfix_ready{service="maneuver"}', values: 1 1 0 1x10 0x47 }
    alert_rule_test:
      - { eval_time: 4m, alertname: FarfixServiceDown, exp_alerts: [] }
      - { eval_time: 30m, alertname: FarfixNotScraped, exp_alerts: [] }
      - eval_time: 30m
        alertname: FarfixServiceDown
        exp_alerts:
          - exp_labels: { severity: page, service: filter }
            exp_annotations: { summary: "filter is down, or cannot use the broker." }
          - exp_labels: { severity: page, service: maneuver }
            exp_annotations: { summary: "maneuver is down, or cannot use the broker." }

  - interval: 1m
    input_series:
      - { series: 'farfix_storage_faults_total{kind="full"}', values: 0x50 1x10 }
      - { series: 'farfix_storage_faults_total{kind="damaged"}', values: 0 3x59 }
      - { series: 'farfix_waiting_seconds{spacecraft="A"}', values: 0+60x60 }
      - { series: 'farfix_waiting_seconds{spacecraft="B"}', values: 3x60 }
      - { series: farfix_parked_jobs, values: 0x30 2x30 }
      - { series: 'farfix_last_run{spacecraft="A", outcome="flagged"}', values: 1x60 }
      - { series: 'farfix_last_run{spacecraft="B", outcome="good"}', values: 1x60 }
      - { series: 'farfix_last_run{spacecraft="B", outcome="failed"}', values: 0x56 1x4 }
      - { series: 'farfix_last_verdict{spacecraft="A", verdict="doubtful"}', values: 0x59 1 }
      - { series: 'farfix_last_verdict{spacecraft="B", verdict="good"}', values: 0x30 1x29 }
      - { series: 'farfix_last_verdict{spacecraft="B", verdict="bad"}', values: 1x30 0x29 }
      - { series: 'farfix_last_verdict{spacecraft="C", verdict="not_judged"}', values: 1x60 }
      - { series: 'farfix_solution_age_seconds{spacecraft="A"}', values: 300000x60 }
      - { series: 'farfix_solution_age_seconds{spacecraft="B"}', values: 90000x60 }
      - { series: 'farfix_points{spacecraft="A", kind="range", verdict="used"}', values: 100x60 }
      - { series: 'farfix_points{spacecraft="A", kind="range", verdict="rejected"}', values: 20x60 }
      - { series: 'farfix_points{spacecraft="B", kind="range", verdict="used"}', values: 100x60 }
      - { series: 'farfix_points{spacecraft="B", kind="range", verdict="rejected"}', values: 2x60 }
      - { series: 'farfix_refused_files{spacecraft="A"}', values: 0x40 1x20 }
      - { series: 'farfix_refused_files{spacecraft="B"}', values: 5x60 }
      - { series: farfix_stray_files, values: 0x30 1x30 }
      - { series: 'farfix_queue_depth{queue="fit"}', values: 200x60 }
      - { series: 'farfix_queue_depth{queue="predict"}', values: 39x60 }
      - { series: 'farfix_latency_seconds_bucket{le="100.0"}', values: 0+1x60 }
      - { series: 'farfix_latency_seconds_bucket{le="300.0"}', values: 0+2x60 }
      - { series: 'farfix_latency_seconds_bucket{le="+Inf"}', values: 0+2x60 }
    alert_rule_test:
      - { eval_time: 20m, alertname: FarfixJobParked, exp_alerts: [] }
      - { eval_time: 40m, alertname: FarfixFilesUnclaimed, exp_alerts: [] }
      - { eval_time: 20m, alertname: FarfixSlow, exp_alerts: [] }
      - eval_time: 60m
        alertname: FarfixNotScraped
        exp_alerts:
          - exp_labels: { severity: page, job: farfix, service: ingest }
            exp_annotations: { summary: "No ingest process is known, so the other alerts are blind." }
      - eval_time: 60m
        alertname: FarfixStorageFault
        exp_alerts:
          - exp_labels: { severity: page, kind: full }
            exp_annotations: { summary: "Storage is full." }
      - eval_time: 60m
        alertname: FarfixInputsWaiting
        exp_alerts:
          - exp_labels: { severity: page, spacecraft: A }
            exp_annotations: { summary: "A has had inputs waiting for over 15 minutes." }
      - eval_time: 60m
        alertname: FarfixJobParked
        exp_alerts:
          - exp_labels: { severity: page }
            exp_annotations: { summary: "A job is parked. See farfix status." }
      - eval_time: 60m
        alertname: FarfixRunNotGood
        exp_alerts:
          - exp_labels: { severity: page, spacecraft: A, outcome: flagged }
            exp_annotations: { summary: "The last run of A is flagged, and no solution has become current for 3d 11h 20m 0s." }
      - eval_time: 20m
        alertname: FarfixVerdictNotGood
        exp_alerts:
          - exp_labels: { severity: ticket, spacecraft: B, verdict: bad }
            exp_annotations: { summary: "The last solution of B is bad. See farfix status." }
      - eval_time: 60m
        alertname: FarfixVerdictNotGood
        exp_alerts:
          - exp_labels: { severity: ticket, spacecraft: A, verdict: doubtful }
            exp_annotations: { summary: "The last solution of A is doubtful. See farfix status." }
      - eval_time: 60m
        alertname: FarfixSolutionOld
        exp_alerts:
          - exp_labels: { severity: ticket, spacecraft: A }
            exp_annotations: { summary: "The current solution of A is over three days old." }
      - eval_time: 60m
        alertname: FarfixManyRejected
        exp_alerts:
          - exp_labels: { severity: ticket, spacecraft: A, kind: range }
            exp_annotations: { summary: "Editing rejects much of the range of A." }
      - eval_time: 60m
        alertname: FarfixFileRefused
        exp_alerts:
          - exp_labels: { severity: ticket, spacecraft: A }
            exp_annotations: { summary: "A file for A was refused. See farfix history." }
      - eval_time: 60m
        alertname: FarfixFilesUnclaimed
        exp_alerts:
          - exp_labels: { severity: ticket }
            exp_annotations: { summary: "Files wait that no standing mission takes. See the log of ingest." }
      - eval_time: 60m
        alertname: FarfixQueueDeep
        exp_alerts:
          - exp_labels: { severity: ticket, queue: fit }
            exp_annotations: { summary: "The fit queue stays deep." }
      - eval_time: 60m
        alertname: FarfixSlow
        exp_alerts:
          - exp_labels: { severity: ticket }
            exp_annotations: { summary: "One run in twenty takes over 100 s from file to prediction." }

  - interval: 1m
    input_series:
      - { series: 'farfix_unconfirmed_firings{spacecraft="A"}', values: 0x50 1x70 }
      - { series: 'farfix_unconfirmed_firings{spacecraft="B"}', values: 0x120 }
      - { series: farfix_broker_bytes, values: 8e9x120 }
      - { series: farfix_broker_room_bytes, values: 3e9x50 1.5e9x70 }
      - { series: farfix_webhook_waiting_seconds, values: 5x50 60+60x70 }
      - { series: farfix_products_behind, values: 0x48 1x72 }
    alert_rule_test:
      - { eval_time: 50m, alertname: FarfixFiringUnconfirmed, exp_alerts: [] }
      - { eval_time: 50m, alertname: FarfixStorageLow, exp_alerts: [] }
      - { eval_time: 50m, alertname: FarfixStorageFilling, exp_alerts: [] }
      - { eval_time: 50m, alertname: FarfixWebhookBehind, exp_alerts: [] }
      - { eval_time: 50m, alertname: FarfixProductsBehind, exp_alerts: [] }
      - eval_time: 110m
        alertname: FarfixFiringUnconfirmed
        exp_alerts:
          - exp_labels: { severity: ticket, spacecraft: A }
            exp_annotations: { summary: "A firing of A waits for a decision. See farfix status." }
      - eval_time: 110m
        alertname: FarfixStorageLow
        exp_alerts:
          - exp_labels: { severity: page }
            exp_annotations: { summary: "The broker has room for only 1.5GB more." }
      - eval_time: 110m
        alertname: FarfixStorageFilling
        exp_alerts:
          - exp_labels: { severity: ticket }
            exp_annotations: { summary: "At the rate of the last day, the broker is full within 30 days." }
      - eval_time: 110m
        alertname: FarfixWebhookBehind
        exp_alerts:
          - exp_labels: { severity: page }
            exp_annotations: { summary: "A webhook has not taken an event for over 15 minutes. See the log of ingest." }
      - eval_time: 110m
        alertname: FarfixProductsBehind
        exp_alerts:
          - exp_labels: { severity: page }
            exp_annotations: { summary: "The folder of products does not hold what is current. See the log of ingest." }
