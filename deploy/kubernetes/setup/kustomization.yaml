# Applied once, before the directory above. docs/guides/deployment.md has the steps.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - record.yaml
  - maintenance.yaml
images:
  - name: domaingate
    newName: registry.example/domaingate
    newTag: 0.3.0
