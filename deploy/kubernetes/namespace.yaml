apiVersion: v1
kind: Namespace
metadata:
  name: driftwood
  labels:
    pod-security.kubernetes.io/enforce: restricted
