{{- if and .Values.control.enabled (gt (include "domaingate.controlReplicas" . | int) 1) }}
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: {{- include "domaingate.metadata" (list . "control") | nindent 2 }}
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {{- include "domaingate.controlLabels" . | nindent 6 }}
{{- end }}
