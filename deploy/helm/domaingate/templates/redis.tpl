{{- if and .Values.control.enabled (not .Values.redis.url) }}
{{- $deployment := include "domaingate.shared" (list . "kubernetes/redis.yaml" 0) | fromYaml }}
{{- $pod := $deployment.spec.template.spec }}
{{- $_ := set (first $pod.containers) "image" .Values.redis.image }}
{{- with .Values.image.pullSecrets }}{{ $_ = set $pod "imagePullSecrets" . }}{{ end }}
{{ toYaml $deployment }}
---
{{ include "domaingate.shared" (list . "kubernetes/redis.yaml" 1) }}
{{- if .Values.networkPolicy.enabled }}
---
{{ include "domaingate.shared" (list . "kubernetes/network-policy.yaml" 1) }}
{{- end }}
{{- if not .Values.redis.passwordSecret }}
{{- $data := (lookup "v1" "Secret" .Release.Namespace (printf "%s-redis" .Release.Name)).data }}
---
apiVersion: v1
kind: Secret
metadata: {{- include "domaingate.metadata" (list . "redis") | nindent 2 }}
data: {{- $data | default (dict "password" (randAlphaNum 40 | b64enc)) | toYaml | nindent 2 }}
{{- end }}
{{- end }}
