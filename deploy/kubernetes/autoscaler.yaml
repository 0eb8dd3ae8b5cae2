# The metric comes from Prometheus, by the rule in ../prometheus-adapter.yml.
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata: { name: filter }
spec:
  scaleTargetRef: { apiVersion: apps/v1, kind: Deployment, name: filter }
  minReplicas: 2
  maxReplicas: 16
  metrics:
    - type: External
      external:
        metric: { name: farfix_fit_queue_depth }
        target: { type: AverageValue, averageValue: "2" }
  behavior:
    scaleDown: { stabilizationWindowSeconds: 600 }
