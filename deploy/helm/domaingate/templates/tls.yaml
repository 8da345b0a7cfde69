{{- if and .Values.control.enabled (not .Values.control.tlsSecret) }}
{{- $data := (lookup "v1" "Secret" .Release.Namespace (printf "%s-tls" .Release.Name)).data }}
{{- if not $data }}
  {{- $host := printf "%s-control.%s.svc" .Release.Name .Release.Namespace }}
  {{- $made := genSelfSignedCert "control" (list "127.0.0.1") (list $host "localhost") 3650 }}
  {{- $data = dict "tls.crt" (b64enc $made.Cert) "tls.key" (b64enc $made.Key) }}
{{- end }}
apiVersion: v1
kind: Secret
type: kubernetes.io/tls
metadata: {{- include "domaingate.metadata" (list . "tls") | nindent 2 }}
data: {{- toYaml $data | nindent 2 }}
{{- end }}
