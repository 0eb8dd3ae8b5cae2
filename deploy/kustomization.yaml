# The Secrets come from make-secrets.sh. See docs/deployment.md.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: farfix
resources:
  - kubernetes/namespace.yaml
  - kubernetes/nats.yaml
  - kubernetes/services.yaml
  - kubernetes/autoscaler.yaml
  - kubernetes/budgets.yaml
  - kubernetes/network.yaml
  - kubernetes/backup.yaml
images:
  - { name: farfix, newTag: 0.1.0 }
configMapGenerator:
  - name: nats
    files: [kubernetes/nats.conf]
  - name: farfix
    literals:
      - FARFIX_HOST=0.0.0.0
      - FARFIX_SERVER=farfix
      - FARFIX_NATS_URL=tls://nats-0.nats:4222,tls://nats-1.nats:4222,tls://nats-2.nats:4222
      - FARFIX_NATS_REPLICAS=3
      - FARFIX_TOKENS_FILE=/run/farfix/tokens.toml
      - FARFIX_TLS_CERT=/run/farfix/tls.crt
      - FARFIX_TLS_KEY=/run/farfix/tls.key
      - FARFIX_TLS_CA=/run/farfix/ca.crt
      - FARFIX_RETENTION_DAYS=30
      - FARFIX_STORAGE_LIMIT_GB=96 # max_file_store in nats.conf
