# Generated from deploy/helm by scripts/generate-manifests.js.
# The volume holds the only copy of the record and its signing key. Use block storage: SQLite is unsafe on NFS.
apiVersion: v1
kind: Namespace
metadata:
  name: domaingate
  labels: { pod-security.kubernetes.io/enforce: restricted }
  annotations: { argocd.argoproj.io/sync-options: "Prune=false,Delete=false" }
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: record
  annotations: { argocd.argoproj.io/sync-options: "Prune=false,Delete=false" }
  namespace: domaingate
spec:
  accessModes: [ ReadWriteOnce ]
  resources:
    requests: { storage: 5Gi }
