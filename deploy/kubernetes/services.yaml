# One list, so that the Deployments can share what is anchored in the first.
apiVersion: v1
kind: List
items:
  # One name for them all, as `farfix up` has: a port leads only to the pods that have a port of that name.
  - apiVersion: v1
    kind: Service
    metadata: { name: farfix }
    spec:
      selector: { role: service }
      ports:
        - { name: console, port: 8080, targetPort: console }
        - { name: ingest, port: 8090, targetPort: ingest }
        - { name: ephemeris, port: 8091, targetPort: ephemeris }
        - { name: filter, port: 8092, targetPort: filter }
        - { name: prediction, port: 8093, targetPort: prediction }
        - { name: smallforces, port: 8094, targetPort: smallforces }
        - { name: maneuver, port: 8095, targetPort: maneuver }

  - apiVersion: apps/v1
    kind: Deployment
    metadata: { name: ingest }
    spec:
      replicas: 2
      selector: { matchLabels: { app: ingest } }
      template:
        metadata: { labels: { app: ingest, role: service } }
        spec:
          <<: &pod
            automountServiceAccountToken: false
            enableServiceLinks: false
            terminationGracePeriodSeconds: 30 # over FARFIX_GRACE_S
            securityContext: { runAsNonRoot: true, fsGroup: 10001, seccompProfile: { type: RuntimeDefault } }
            volumes:
              - { name: secrets, projected: { sources: [{ secret: { name: farfix-tls } }, { secret: { name: farfix-tokens } }] } }
              - { name: scratch, emptyDir: { sizeLimit: 8Gi } }
          containers:
            - <<: &container
                name: service
                image: farfix
                envFrom: [{ configMapRef: { name: farfix } }]
                startupProbe: { httpGet: { path: /healthz, port: http, scheme: HTTPS }, periodSeconds: 2, failureThreshold: 60 }
                livenessProbe: { httpGet: { path: /healthz, port: http, scheme: HTTPS }, periodSeconds: 30, timeoutSeconds: 10 }
                readinessProbe: { httpGet: { path: /readyz, port: http, scheme: HTTPS }, periodSeconds: 5, timeoutSeconds: 5 }
                securityContext: { allowPrivilegeEscalation: false, readOnlyRootFilesystem: true, capabilities: { drop: [ALL] } }
                volumeMounts:
                  - { name: secrets, mountPath: /run/farfix, readOnly: true }
                  - { name: scratch, mountPath: /tmp }
              command: [python, -m, farfix_services.ingest]
              env:
                - { name: FARFIX_NATS_USER, value: "service:ingest" }
                - { name: FARFIX_NATS_PASSWORD, valueFrom: { secretKeyRef: { name: farfix-passwords, key: ingest } } }
                - { name: FARFIX_SERVICE_TOKEN, valueFrom: { secretKeyRef: { name: farfix-passwords, key: service-token } } }
              ports: [{ name: ingest, containerPort: 8090 }, { name: http, containerPort: 8110 }]
              resources: { requests: { cpu: 500m, memory: 1Gi }, limits: { memory: 6Gi } }

  - apiVersion: apps/v1
    kind: Deployment
    metadata: { name: ephemeris }
    spec:
      replicas: 2
      selector: { matchLabels: { app: ephemeris } }
      template:
        metadata: { labels: { app: ephemeris, role: service } }
        spec:
          <<: *pod
          containers:
            - <<: *container
              command: [python, -m, farfix_services.ephemeris]
              env:
                - { name: FARFIX_NATS_USER, value: "service:ephemeris" }
                - { name: FARFIX_NATS_PASSWORD, valueFrom: { secretKeyRef: { name: farfix-passwords, key: ephemeris } } }
                - { name: FARFIX_SERVICE_TOKEN, valueFrom: { secretKeyRef: { name: farfix-passwords, key: service-token } } }
              ports: [{ name: ephemeris, containerPort: 8091 }, { name: http, containerPort: 8111 }]
              resources: { requests: { cpu: 250m, memory: 512Mi }, limits: { memory: 4Gi } }

  - apiVersion: apps/v1
    kind: Deployment
    metadata: { name: filter }
    spec:
      selector: { matchLabels: { app: filter } }
      template:
        metadata: { labels: { app: filter, role: service } }
        spec:
          <<: *pod
          containers:
            - <<: *container
              command: [python, -m, farfix_services.filter]
              env:
                - { name: FARFIX_NATS_USER, value: "service:filter" }
                - { name: FARFIX_NATS_PASSWORD, valueFrom: { secretKeyRef: { name: farfix-passwords, key: filter } } }
              ports: [{ name: filter, containerPort: 8092 }, { name: http, containerPort: 8112 }]
              resources: { requests: { cpu: "1", memory: 2Gi }, limits: { memory: 4Gi } }

  - apiVersion: apps/v1
    kind: Deployment
    metadata: { name: prediction }
    spec:
      replicas: 2
      selector: { matchLabels: { app: prediction } }
      template:
        metadata: { labels: { app: prediction, role: service } }
        spec:
          <<: *pod
          containers:
            - <<: *container
              command: [python, -m, farfix_services.prediction]
              env:
                - { name: FARFIX_NATS_USER, value: "service:prediction" }
                - { name: FARFIX_NATS_PASSWORD, valueFrom: { secretKeyRef: { name: farfix-passwords, key: prediction } } }
                - { name: FARFIX_SERVICE_TOKEN, valueFrom: { secretKeyRef: { name: farfix-passwords, key: service-token } } }
              ports: [{ name: prediction, containerPort: 8093 }, { name: http, containerPort: 8113 }]
              resources: { requests: { cpu: 500m, memory: 1Gi }, limits: { memory: 4Gi } }

  - apiVersion: apps/v1
    kind: Deployment
    metadata: { name: smallforces }
    spec:
      replicas: 2
      selector: { matchLabels: { app: smallforces } }
      template:
        metadata: { labels: { app: smallforces, role: service } }
        spec:
          <<: *pod
          containers:
            - <<: *container
              command: [python, -m, farfix_services.smallforces]
              env:
                - { name: FARFIX_NATS_USER, value: "service:smallforces" }
                - { name: FARFIX_NATS_PASSWORD, valueFrom: { secretKeyRef: { name: farfix-passwords, key: smallforces } } }
              ports: [{ name: smallforces, containerPort: 8094 }, { name: http, containerPort: 8114 }]
              resources: { requests: { cpu: 100m, memory: 512Mi }, limits: { memory: 2Gi } }

  - apiVersion: apps/v1
    kind: Deployment
    metadata: { name: maneuver }
    spec:
      replicas: 2
      selector: { matchLabels: { app: maneuver } }
      template:
        metadata: { labels: { app: maneuver, role: service } }
        spec:
          <<: *pod
          containers:
            - <<: *container
              command: [python, -m, farfix_services.maneuver]
              env:
                - { name: FARFIX_NATS_USER, value: "service:maneuver" }
                - { name: FARFIX_NATS_PASSWORD, valueFrom: { secretKeyRef: { name: farfix-passwords, key: maneuver } } }
              ports: [{ name: maneuver, containerPort: 8095 }, { name: http, containerPort: 8115 }]
              resources: { requests: { cpu: 100m, memory: 512Mi }, limits: { memory: 2Gi } }

  # It acts with its visitors' tokens. Its own password only lets it keep their sign-ins in the broker.
  - apiVersion: apps/v1
    kind: Deployment
    metadata: { name: console }
    spec:
      replicas: 2
      selector: { matchLabels: { app: console } }
      template:
        metadata: { labels: { app: console, role: service } }
        spec:
          <<: *pod
          containers:
            - <<: *container
              command: [python, -m, farfix_services.console]
              env:
                - { name: FARFIX_NATS_USER, value: "service:console" }
                - { name: FARFIX_NATS_PASSWORD, valueFrom: { secretKeyRef: { name: farfix-passwords, key: console } } }
              ports: [{ name: console, containerPort: 8080 }, { name: http, containerPort: 8116 }]
              resources: { requests: { cpu: 250m, memory: 1Gi }, limits: { memory: 3Gi } }
