apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: { name: nothing-but-dns }
spec:
  podSelector: {}
  policyTypes: [Ingress, Egress]
  egress:
    - to: [{ namespaceSelector: { matchLabels: { kubernetes.io/metadata.name: kube-system } } }]
      ports: [{ port: 53, protocol: UDP }, { port: 53, protocol: TCP }]
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: { name: nats }
spec:
  podSelector: { matchLabels: { app: nats } }
  policyTypes: [Ingress, Egress]
  ingress:
    - from: [{ podSelector: { matchLabels: { app: nats } } }]
      ports: [{ port: 6222 }]
    - from:
        - podSelector: { matchLabels: { role: service } }
        - podSelector: { matchLabels: { app: backup } }
        - namespaceSelector: { matchLabels: { farfix-client: "true" } }
      ports: [{ port: 4222 }]
  egress:
    - to: [{ podSelector: { matchLabels: { app: nats } } }]
      ports: [{ port: 6222 }]
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: { name: services }
spec:
  podSelector: { matchLabels: { role: service } }
  policyTypes: [Ingress, Egress]
  ingress:
    - from: [{ namespaceSelector: { matchLabels: { farfix-client: "true" } } }]
      ports: [{ port: 8080 }, { port: 8090, endPort: 8095 }]
    - from: [{ podSelector: { matchLabels: { app: console } } }]
      ports: [{ port: 8090 }, { port: 8093 }]
    - from: [{ podSelector: { matchLabels: { role: service } } }]
      ports: [{ port: 8091 }]
    - from: [{ namespaceSelector: { matchLabels: { kubernetes.io/metadata.name: monitoring } } }]
      ports: [{ port: 8110, endPort: 8116 }]
  egress:
    - to: [{ podSelector: { matchLabels: { app: nats } } }]
      ports: [{ port: 4222 }]
    - to: [{ podSelector: { matchLabels: { app: ephemeris } } }]
      ports: [{ port: 8091 }]
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: { name: console }
spec:
  podSelector: { matchLabels: { app: console } }
  policyTypes: [Egress]
  egress:
    - to: [{ podSelector: { matchLabels: { role: service } } }]
      ports: [{ port: 8090 }, { port: 8093 }]
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: { name: backup }
spec:
  podSelector: { matchLabels: { app: backup } }
  policyTypes: [Egress]
  egress:
    - to: [{ podSelector: { matchLabels: { app: nats } } }]
      ports: [{ port: 4222 }]
