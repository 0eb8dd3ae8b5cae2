apiVersion: v1
kind: Service
metadata: { name: nats }
spec:
  clusterIP: None
  publishNotReadyAddresses: true # no node is ready before it has found another
  selector: { app: nats }
  ports:
    - { name: client, port: 4222 }
    - { name: route, port: 6222 }
---
apiVersion: apps/v1
kind: StatefulSet
metadata: { name: nats }
spec:
  serviceName: nats
  replicas: 3
  podManagementPolicy: Parallel
  selector: { matchLabels: { app: nats } }
  template:
    metadata: { labels: { app: nats } }
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      terminationGracePeriodSeconds: 60
      securityContext: { runAsNonRoot: true, fsGroup: 10001, seccompProfile: { type: RuntimeDefault } }
      affinity:
        podAntiAffinity:
          requiredDuringSchedulingIgnoredDuringExecution:
            - { topologyKey: kubernetes.io/hostname, labelSelector: { matchLabels: { app: nats } } }
      containers:
        - name: nats
          image: farfix # which holds the very broker that farfix is tested with
          command: [nats-server, --config, /run/nats/nats.conf]
          env:
            - { name: POD_NAME, valueFrom: { fieldRef: { fieldPath: metadata.name } } }
            - { name: POD_IP, valueFrom: { fieldRef: { fieldPath: status.podIP } } }
            - { name: ROUTE_PASSWORD, valueFrom: { secretKeyRef: { name: farfix-passwords, key: route } } }
            - { name: ROUTE_0, value: "nats://route:$(ROUTE_PASSWORD)@nats-0.nats:6222" }
            - { name: ROUTE_1, value: "nats://route:$(ROUTE_PASSWORD)@nats-1.nats:6222" }
            - { name: ROUTE_2, value: "nats://route:$(ROUTE_PASSWORD)@nats-2.nats:6222" }
            - { name: GOMEMLIMIT, value: 1600MiB }
          ports:
            - { name: client, containerPort: 4222 }
            - { name: route, containerPort: 6222 }
            - { name: monitor, containerPort: 8222 }
          startupProbe: { httpGet: { path: /healthz, port: monitor }, periodSeconds: 10, failureThreshold: 90 }
          readinessProbe: { httpGet: { path: /healthz, port: monitor }, periodSeconds: 10 }
          livenessProbe: { httpGet: { path: "/healthz?js-enabled-only=true", port: monitor }, periodSeconds: 30 }
          resources:
            requests: { cpu: 500m, memory: 1Gi }
            limits: { memory: 2Gi }
          securityContext: { allowPrivilegeEscalation: false, readOnlyRootFilesystem: true, capabilities: { drop: [ALL] } }
          volumeMounts:
            - { name: config, mountPath: /run/nats, readOnly: true }
            - { name: data, mountPath: /srv/nats }
      volumes:
        - name: config
          projected:
            sources:
              - configMap: { name: nats }
              - secret: { name: farfix-nats-users }
              - secret: { name: farfix-tls }
  volumeClaimTemplates:
    - metadata: { name: data }
      spec:
        accessModes: [ReadWriteOnce]
        resources: { requests: { storage: 100Gi } }
