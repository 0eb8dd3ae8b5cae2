# Scrapes the farfix of compose.yaml.
rule_files: [alerts.yml]
scrape_configs:
  - job_name: farfix
    scrape_interval: 15s
    scheme: https
    tls_config: { ca_file: /run/farfix/ca.crt }
    authorization: { credentials_file: /run/farfix/prometheus.token }
    static_configs:
      - { targets: ["farfix:8110"], labels: { service: ingest } }
      - { targets: ["farfix:8111"], labels: { service: ephemeris } }
      - { targets: ["farfix:8112"], labels: { service: filter } }
      - { targets: ["farfix:8113"], labels: { service: prediction } }
      - { targets: ["farfix:8114"], labels: { service: smallforces } }
      - { targets: ["farfix:8115"], labels: { service: maneuver } }
      - { targets: ["farfix:8116"], labels: { service: console } }
      - { targets: ["farfix:8120"], labels: { service: filter } }
