apiVersion: v1
kind: Namespace
metadata:
  name: farfix
  labels: { pod-security.kubernetes.io/enforce: restricted }
