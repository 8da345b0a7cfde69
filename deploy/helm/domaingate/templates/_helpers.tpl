{{/* An object's name, namespace and labels. Takes the chart's context, and what follows the release's name. */}}
{{- define "domaingate.metadata" -}}
{{- $ := index . 0 -}}
name: {{ printf "%s-%s" $.Release.Name (index . 1) | quote }}
namespace: {{ $.Release.Namespace | quote }}
labels:
  app.kubernetes.io/part-of: domaingate
  app.kubernetes.io/instance: {{ $.Release.Name | quote }}
{{- end -}}

{{- define "domaingate.controlLabels" -}}
app.kubernetes.io/name: domaingate-control
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end -}}

{{- define "domaingate.redisLabels" -}}
app.kubernetes.io/name: domaingate-redis
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end -}}

{{- define "domaingate.image" -}}
{{- $repository := required "image.repository is required: say where you pushed the image" .Values.image.repository -}}
{{ $repository }}:{{ .Values.image.tag | default .Chart.AppVersion }}{{ with .Values.image.digest }}@{{ . }}{{ end }}
{{- end -}}

{{- define "domaingate.keysSecret" -}}
{{- .Values.keysSecret | default (printf "%s-keys" .Release.Name) -}}
{{- end -}}

{{- define "domaingate.redisUrl" -}}
{{- .Values.redis.url | default (printf "redis://%s-redis.%s.svc:6379" .Release.Name .Release.Namespace) -}}
{{- end -}}

{{/* The Secret with Redis's password. Empty for a Redis of your own that has none. */}}
{{- define "domaingate.redisSecret" -}}
{{- if .Values.redis.passwordSecret -}}
{{ .Values.redis.passwordSecret }}
{{- else if not .Values.redis.url -}}
{{ .Release.Name }}-redis
{{- end -}}
{{- end -}}

{{/* This and the next take the value that replaces the default. A merge could not remove runAsUser. */}}
{{- define "domaingate.podSecurityContext" -}}
{{- if . -}}
{{ toYaml . }}
{{- else -}}
runAsNonRoot: true
runAsUser: 1000
runAsGroup: 1000
fsGroup: 1000
fsGroupChangePolicy: OnRootMismatch
seccompProfile: { type: RuntimeDefault }
{{- end -}}
{{- end -}}

{{- define "domaingate.securityContext" -}}
{{- if . -}}
{{ toYaml . }}
{{- else -}}
allowPrivilegeEscalation: false
readOnlyRootFilesystem: true
capabilities: { drop: [ALL] }
{{- end -}}
{{- end -}}

{{/* A container's env. Takes the chart's variables as YAML, and extraEnv, which replaces those of the same name. */}}
{{- define "domaingate.env" -}}
{{- $extra := index . 1 | default list -}}
{{- $replaced := dict -}}
{{- range $extra }}{{ $_ := set $replaced .name true }}{{ end -}}
{{- $kept := list -}}
{{- range index . 0 | fromYamlArray }}{{ if not (hasKey $replaced .name) }}{{ $kept = append $kept . }}{{ end }}{{ end -}}
{{- concat $kept $extra | toYaml -}}
{{- end -}}

{{/* Annotations for an object whose loss cannot be undone, so that it stays when the chart stops rendering it. */}}
{{- define "domaingate.keep" -}}
helm.sh/resource-policy: keep
argocd.argoproj.io/sync-options: Prune=false,Delete=false
{{- end -}}
