# Generated from deploy/helm by scripts/generate-manifests.js.
# Nothing reaches a pod of this namespace unless a policy below lets it in.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: { name: deny-ingress }
spec:
  podSelector: {}
  policyTypes: [ Ingress ]
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: { name: redis }
spec:
  podSelector:
    matchLabels: { app.kubernetes.io/name: domaingate-redis }
  policyTypes: [ Ingress ]
  ingress:
    - ports:
        - { port: 6379 }
      from:
        - podSelector:
            matchLabels: { app.kubernetes.io/name: domaingate-control }
        - podSelector:
            matchLabels: { domaingate-sidecar: "true" }
        - namespaceSelector:
            matchLabels: { domaingate-sidecars: "true" }
          podSelector:
            matchLabels: { domaingate-sidecar: "true" }
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: { name: control }
spec:
  podSelector:
    matchLabels: { app.kubernetes.io/name: domaingate-control }
  policyTypes: [ Ingress ]
  ingress:
    - ports:
        - { port: 7430 }
        - { port: 7431 }
      from:
        - namespaceSelector:
            matchLabels: { domaingate-management: "true" }
    - ports:
        - { port: 7431 }
      from:
        - podSelector:
            matchLabels: { domaingate-sidecar: "true" }
        - namespaceSelector:
            matchLabels: { domaingate-sidecars: "true" }
          podSelector:
            matchLabels: { domaingate-sidecar: "true" }
    - ports:
        - { port: 7432 }
      from:
        - namespaceSelector:
            matchLabels: { kubernetes.io/metadata.name: monitoring }
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: { name: auth-server }
spec:
  podSelector:
    matchLabels: { app.kubernetes.io/name: auth-server }
  policyTypes: [ Ingress ]
  ingress:
    - ports:
        - { port: 8080 }
    - ports:
        - { port: 7422 }
      from:
        - namespaceSelector:
            matchLabels: { kubernetes.io/metadata.name: monitoring }
