# ../kubernetes with the record in PostgreSQL. Needs the Secret domaingate-database as well.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: domaingate
resources:
  - ../kubernetes
  - disruption-budget.yaml
patchesStrategicMerge:
  - control.yaml
