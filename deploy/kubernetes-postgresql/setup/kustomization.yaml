# The maintenance pod with the database too. It keeps the volume, from which move-record reads.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - ../../kubernetes/setup
patchesStrategicMerge:
  - maintenance.yaml
