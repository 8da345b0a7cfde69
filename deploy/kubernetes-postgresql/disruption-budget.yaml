# Generated from deploy/helm by scripts/generate-manifests.js.
# Keeps one control plane running while nodes are drained.
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: { name: control }
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: { app.kubernetes.io/name: domaingate-control }
