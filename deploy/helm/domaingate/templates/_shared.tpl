{{/*
One object of the plain manifests, to which files/ links, with this release's names in it.
Takes the chart's context, a file, and the object's place in that file.
*/}}
{{- define "domaingate.shared" -}}
{{- $ := index . 0 -}}
{{- $values := $.Values -}}
{{- $release := $.Release.Name -}}
{{- $image := printf "%s:%s" (required "image.repository is required: say where you pushed the image" $values.image.repository) ($values.image.tag | default $.Chart.AppVersion) -}}
{{- $redisUrl := $values.redis.url | default (printf "redis://%s-redis.%s.svc:6379" $release $.Release.Namespace) | quote -}}
{{- $ownSecret := ternary $values.sidecar.redisPasswordSecret "" (contains "auth-server" (index . 1)) | default $values.redis.passwordSecret -}}
{{- $redisSecret := $ownSecret | default (printf "%s-redis" $release) | quote -}}
{{- $text := index ($.Files.Get (printf "files/%s" (index . 1)) | splitList "\n---\n") (index . 2) -}}
{{- if and $values.redis.url (not $ownSecret) -}}
  {{- $text = regexReplaceAll ".*DOMAINGATE_REDIS_PASSWORD_FILE.*\n" $text "" | replace "secret: { secretName: domaingate-redis }" "emptyDir: {}" -}}
{{- end -}}
{{- $text = regexReplaceAll "app.kubernetes.io/name: domaingate-\\w+" $text (printf "${0}, app.kubernetes.io/instance: %q" $release) -}}
{{- $text = regexReplaceAllLiteral "\"redis://redis[a-z.]*:6379\"" $text $redisUrl -}}
{{- $object := $text
  | replace "image: domaingate\n" (printf "image: %q\n" $image)
  | replace "secretName: domaingate-redis }" (printf "secretName: %s }" $redisSecret)
  | replace "secretKeyRef: { name: domaingate-redis," (printf "secretKeyRef: { name: %s," $redisSecret)
  | replace "secretName: domaingate-tls }" (printf "secretName: %q }" ($values.control.tlsSecret | default (printf "%s-tls" $release)))
  | replace "secretName: domaingate-database }" (printf "secretName: %q }" $values.database.secret)
  | replace "configMap: { name: domaingate-public-key }" (printf "secret: { secretName: %q, items: [{ key: public-key, path: public-key }] }" (include "domaingate.keysSecret" $))
  | replace "metadata.name: monitoring }" (printf "metadata.name: %q }" $values.networkPolicy.monitoringNamespace)
  | fromYaml -}}
{{- with $object.Error }}{{ fail . }}{{ end -}}
{{- set $object "metadata" (include "domaingate.metadata" (list $ $object.metadata.name) | fromYaml) | toYaml -}}
{{- end -}}

{{/* Takes the chart's context, and what follows the release's name in the object's. */}}
{{- define "domaingate.metadata" -}}
{{- $ := index . 0 -}}
name: {{ printf "%s-%s" $.Release.Name (index . 1) | quote }}
namespace: {{ $.Release.Namespace | quote }}
labels:
  app.kubernetes.io/part-of: domaingate
  app.kubernetes.io/instance: {{ $.Release.Name | quote }}
{{- end -}}

{{- define "domaingate.keysSecret" -}}
{{- .Values.keysSecret | default (printf "%s-keys" .Release.Name) -}}
{{- end -}}

{{/* Changes a container in place. Takes it, and the values under `control` or `sidecar`. */}}
{{- define "domaingate.customize" -}}
{{- $container := index . 0 -}}
{{- $values := index . 1 -}}
{{- $replaced := dict -}}
{{- range $values.extraEnv }}{{ $_ := set $replaced .name true }}{{ end -}}
{{- $env := list -}}
{{- range $container.env }}{{ if not (hasKey $replaced .name) }}{{ $env = append $env . }}{{ end }}{{ end -}}
{{- $_ := set $container "env" (concat $env $values.extraEnv) -}}
{{- $_ = set $container "volumeMounts" (concat $container.volumeMounts $values.extraVolumeMounts) -}}
{{- $_ = mergeOverwrite $container.resources $values.resources -}}
{{- end -}}
