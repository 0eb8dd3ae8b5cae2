# One machine, with Prometheus. docs/deployment.md says what to put in the folder FARFIX_SITE first.
name: farfix

x-confined: &confined
  user: ${FARFIX_USER:?the uid:gid that owns FARFIX_SITE}
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  restart: unless-stopped

services:
  farfix:
    <<: *confined
    image: farfix:0.1.0
    build: { context: .., dockerfile: docker/Dockerfile }
    init: true
    command:
      - up
      - --state=/srv/state
      - --watch=/srv/incoming
      - --host=0.0.0.0
      - --tokens=/run/farfix/tokens.toml
      - --tls-cert=/run/farfix/tls.crt
      - --tls-key=/run/farfix/tls.key
      - --tls-ca=/run/farfix/ca.crt
      - --tls-name=farfix
      - --filter-workers=2
      - --retention-days=30
    ports: ["127.0.0.1:8080-8081:8080-8081", "127.0.0.1:8090-8095:8090-8095"]
    volumes:
      - ${FARFIX_SITE:?the folder of secrets and data}/secrets:/run/farfix:ro
      - ${FARFIX_SITE}/state:/srv/state
      - ${FARFIX_SITE}/incoming:/srv/incoming:ro
    tmpfs: [/tmp]
    stop_grace_period: 60s
    healthcheck:
      test:
        - CMD
        - python
        - -c
        - import ssl, urllib.request as u; u.urlopen("https://farfix:8110/readyz", context=ssl.create_default_context(cafile="/run/farfix/ca.crt"))
      interval: 15s
      start_period: 60s

  prometheus:
    <<: *confined
    image: prom/prometheus:v2.53.0
    command: [--config.file=/etc/prometheus/prometheus.yml, --storage.tsdb.path=/srv/prometheus]
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./prometheus.yml:/etc/prometheus/prometheus.yml:ro
      - ../deploy/alerts.yml:/etc/prometheus/alerts.yml:ro
      - ${FARFIX_SITE}/secrets/ca.crt:/run/farfix/ca.crt:ro
      - ${FARFIX_SITE}/secrets/prometheus.token:/run/farfix/prometheus.token:ro
      - ${FARFIX_SITE}/prometheus:/srv/prometheus
