# The objects that the plain manifests have and the chart lacks. scripts/generate-manifests.js renders them with the chart.
apiVersion: v1
kind: Namespace
metadata:
  name: domaingate
  labels:
    pod-security.kubernetes.io/enforce: restricted
  # Deleting the namespace would delete the record's claim.
  annotations: {{- include "domaingate.keep" . | nindent 4 }}
---
apiVersion: v1
kind: Pod
metadata:
  name: maintenance
  namespace: domaingate
spec:
  restartPolicy: Never
  terminationGracePeriodSeconds: 1
  automountServiceAccountToken: false
  enableServiceLinks: false
  securityContext: {{- include "domaingate.podSecurityContext" dict | nindent 4 }}
  containers:
    - name: maintenance
      image: domaingate
      command: [sleep, "3600"]
      resources:
        requests: { cpu: 100m, memory: 128Mi }
        limits: { memory: 1Gi }
      securityContext: {{- include "domaingate.securityContext" dict | nindent 8 }}
      volumeMounts:
        - { name: record, mountPath: /data }
  volumes:
    - name: record
      persistentVolumeClaim: { claimName: record }
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: auth-server
spec:
  replicas: 2
  selector:
    matchLabels: { app.kubernetes.io/name: auth-server }
  template:
    metadata:
      labels:
        app.kubernetes.io/name: auth-server
        {{- include "domaingate.sidecarLabels" . | nindent 8 }}
      annotations: { prometheus.io/scrape: "true", prometheus.io/port: "7422" }
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext: {{- include "domaingate.podSecurityContext" dict | nindent 8 }}
      initContainers: {{- include "domaingate.sidecar" . | nindent 8 }}
      containers:
        - name: auth-server
          image: auth-server
          env:
            - { name: GATE_ADDRESS, value: "127.0.0.1:7420" }
          ports:
            - { name: http, containerPort: 8080 }
          resources:
            requests: { cpu: 100m, memory: 128Mi }
            limits: { memory: 512Mi }
          securityContext: {{- include "domaingate.securityContext" dict | nindent 12 }}
      volumes: {{- include "domaingate.sidecarVolumes" . | nindent 8 }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: deny-ingress
spec:
  podSelector: {}
  policyTypes: [Ingress]
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: auth-server
spec:
  podSelector:
    matchLabels: { app.kubernetes.io/name: auth-server }
  policyTypes: [Ingress]
  ingress:
    - ports: [{ port: 8080 }]
    - ports: [{ port: 7422 }]
      from:
        - namespaceSelector:
            matchLabels: { kubernetes.io/metadata.name: monitoring }
