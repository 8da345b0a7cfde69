# Needs setup/, and the Secrets and the ConfigMap that docs/guides/deployment.md creates.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: domaingate
resources:
  - redis.yaml
  - control.yaml
  - auth-server.yaml
  - network-policy.yaml
images:
  - name: domaingate
    newName: registry.example/domaingate
    newTag: 0.3.0
  - name: auth-server
    newName: registry.example/auth-server
    newTag: 1.0.0
