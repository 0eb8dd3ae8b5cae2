# Scrapes `farfix up` at its default port base. Run Prometheus on the same machine: the services listen on loopback.
rule_files: [alerts.yml]
scrape_configs:
  - job_name: farfix
    scrape_interval: 15s
    static_configs:
      - { targets: ["127.0.0.1:8110"], labels: { service: ingest } }
      - { targets: ["127.0.0.1:8111"], labels: { service: ephemeris } }
      - { targets: ["127.0.0.1:8112"], labels: { service: filter } }
      - { targets: ["127.0.0.1:8113"], labels: { service: prediction } }
      - { targets: ["127.0.0.1:8114"], labels: { service: smallforces } }
      - { targets: ["127.0.0.1:8115"], labels: { service: maneuver } }
      - { targets: ["127.0.0.1:8116"], labels: { service: console } }
