{{- if and .Values.control.enabled .Values.networkPolicy.enabled }}
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {{- include "domaingate.metadata" (list . "control") | nindent 2 }}
spec:
  podSelector:
    matchLabels: {{- include "domaingate.controlLabels" . | nindent 6 }}
  policyTypes: [Ingress]
  ingress:
    - ports: [{ port: 7430 }, { port: 7431 }]
      from:
        - namespaceSelector:
            matchLabels: { domaingate-management: "true" }
    {{- if include "domaingate.controlFeed" . }}
    - ports: [{ port: 7431 }]
      from: {{- include "domaingate.sidecarPeers" . | nindent 8 }}
    {{- end }}
    - ports: [{ port: 7432 }]
      from:
        - namespaceSelector:
            matchLabels: { kubernetes.io/metadata.name: {{ .Values.networkPolicy.monitoringNamespace | quote }} }
{{- if not .Values.redis.url }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {{- include "domaingate.metadata" (list . "redis") | nindent 2 }}
spec:
  podSelector:
    matchLabels: {{- include "domaingate.redisLabels" . | nindent 6 }}
  policyTypes: [Ingress]
  ingress:
    - ports: [{ port: 6379 }]
      from:
        - podSelector:
            matchLabels: {{- include "domaingate.controlLabels" . | nindent 14 }}
        {{- include "domaingate.sidecarPeers" . | nindent 8 }}
{{- end }}
{{- end }}
