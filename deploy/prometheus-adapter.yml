# The rule by which prometheus-adapter gives autoscaler.yaml its metric. Every ingest pod reports the same depths.
externalRules:
  - seriesQuery: farfix_queue_depth
    resources: { overrides: { namespace: { resource: namespace } } }
    name: { as: farfix_fit_queue_depth }
    metricsQuery: sum(max by (queue) (farfix_queue_depth{queue=~"fit|fit-standing"}))
