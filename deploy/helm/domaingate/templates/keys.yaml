{{- if .Values.control.enabled }}
{{- $metadata := include "domaingate.metadata" (list . "control") }}
{{- $name := printf "%s-control" .Release.Name | quote }}
# Empty, for init to fill: a Role can be limited to one Secret only if it need not create it.
apiVersion: v1
kind: Secret
metadata:
  name: {{ include "domaingate.keysSecret" . | quote }}
  namespace: {{ .Release.Namespace | quote }}
  annotations: {{- include "domaingate.keep" . | nindent 4 }}
---
apiVersion: v1
kind: ServiceAccount
metadata:
  {{- $metadata | nindent 2 }}
  {{- with .Values.control.serviceAccountAnnotations }}
  annotations: {{- toYaml . | nindent 4 }}
  {{- end }}
automountServiceAccountToken: false
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata: {{- $metadata | nindent 2 }}
rules:
  - apiGroups: [""]
    resources: [secrets]
    resourceNames: [{{ include "domaingate.keysSecret" . | quote }}]
    verbs: [get, patch]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata: {{- $metadata | nindent 2 }}
roleRef: { apiGroup: rbac.authorization.k8s.io, kind: Role, name: {{ $name }} }
subjects:
  - { kind: ServiceAccount, name: {{ $name }}, namespace: {{ .Release.Namespace | quote }} }
{{- end }}
