{{- define "domaingate.monitorMetadata" -}}
{{- $metadata := include "domaingate.metadata" . | fromYaml -}}
{{- $_ := mergeOverwrite $metadata.labels (first .).Values.monitoring.labels -}}
{{- toYaml $metadata -}}
{{- end -}}

{{- if .Values.monitoring.podMonitors }}
apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata: {{- include "domaingate.monitorMetadata" (list . "sidecar") | nindent 2 }}
spec:
  namespaceSelector:
    matchNames: {{ .Values.monitoring.sidecarNamespaces | default (list .Release.Namespace) | toJson }}
  selector:
    matchLabels: {{- include "domaingate.sidecarLabels" . | nindent 6 }}
  podMetricsEndpoints:
    # A pod whose sidecar has never synced is still Pending.
    - { port: gate-ops, filterRunning: false }
{{- if .Values.control.enabled }}
---
apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata: {{- include "domaingate.monitorMetadata" (list . "control") | nindent 2 }}
spec:
  selector:
    matchLabels: {{- include "domaingate.controlLabels" . | nindent 6 }}
  podMetricsEndpoints:
    - { port: ops }
{{- end }}
{{- end }}
{{- if .Values.monitoring.alerts }}
---
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata: {{- include "domaingate.monitorMetadata" (list . "alerts") | nindent 2 }}
spec: {{- .Files.Get "files/alerts.yaml" | nindent 2 }}
{{- end }}
