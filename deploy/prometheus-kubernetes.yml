# Scrapes the pods of kustomization.yaml, from a namespace called monitoring. make-secrets.sh writes the two files.
rule_files: [alerts.yml]
scrape_configs:
  - job_name: farfix
    scrape_interval: 15s
    scheme: https
    tls_config: { ca_file: /run/farfix/ca.crt, server_name: farfix }
    authorization: { credentials_file: /run/farfix/prometheus.token }
    kubernetes_sd_configs:
      - { role: pod, namespaces: { names: [farfix] } }
    relabel_configs:
      - { source_labels: [__meta_kubernetes_pod_container_port_name], regex: http, action: keep }
      - { source_labels: [__meta_kubernetes_pod_label_app], target_label: service }
      - { source_labels: [__meta_kubernetes_namespace], target_label: namespace }
