apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: { name: nats }
spec: { minAvailable: 2, selector: { matchLabels: { app: nats } } }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: { name: ingest }
spec: { maxUnavailable: 1, selector: { matchLabels: { app: ingest } } }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: { name: ephemeris }
spec: { maxUnavailable: 1, selector: { matchLabels: { app: ephemeris } } }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: { name: filter }
spec: { maxUnavailable: 1, selector: { matchLabels: { app: filter } } }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: { name: prediction }
spec: { maxUnavailable: 1, selector: { matchLabels: { app: prediction } } }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: { name: smallforces }
spec: { maxUnavailable: 1, selector: { matchLabels: { app: smallforces } } }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: { name: maneuver }
spec: { maxUnavailable: 1, selector: { matchLabels: { app: maneuver } } }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: { name: console }
spec: { maxUnavailable: 1, selector: { matchLabels: { app: console } } }
