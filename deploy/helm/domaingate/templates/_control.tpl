{{- define "domaingate.controlReplicas" -}}
{{- if and (not .Values.database.secret) (gt (int .Values.control.replicas) 1) -}}
  {{- fail "several control planes need PostgreSQL: set database.secret" -}}
{{- else if and .Values.database.secret (not .Values.control.maintenance) -}}
  {{- .Values.control.replicas | default 2 | int -}}
{{- else -}}
  1
{{- end -}}
{{- end -}}

{{- define "domaingate.controlEnv" -}}
- { name: DOMAINGATE_DATA_DIR, value: /data }
- { name: DOMAINGATE_REDIS_URL, value: {{ include "domaingate.redisUrl" . | quote }} }
{{- if include "domaingate.redisSecret" . }}
- { name: DOMAINGATE_REDIS_PASSWORD_FILE, value: /etc/domaingate/redis/password }
{{- end }}
- { name: DOMAINGATE_GRPC_LISTEN, value: "[::]:7430" }
- { name: DOMAINGATE_HTTP_LISTEN, value: "[::]:7431" }
- { name: DOMAINGATE_OPS_LISTEN, value: "[::]:7432" }
- { name: DOMAINGATE_TLS_CERT_FILE, value: /etc/domaingate/tls/tls.crt }
- { name: DOMAINGATE_TLS_KEY_FILE, value: /etc/domaingate/tls/tls.key }
- { name: DOMAINGATE_SHUTDOWN_DELAY, value: 5s }
{{- if .Values.database.secret }}
{{ include "domaingate.databaseEnv" .Values.database }}
{{- end }}
{{- end -}}

{{/* Takes the values under `database`. Kubernetes fills in $(DATABASE_URI), so the URL stays in its Secret. */}}
{{- define "domaingate.databaseEnv" -}}
{{- $key := .urlKey | default "url" -}}
{{- if .caSecret -}}
- { name: DATABASE_URI, valueFrom: { secretKeyRef: { name: {{ quote .secret }}, key: {{ quote $key }} } } }
- { name: DOMAINGATE_DATABASE_URL, value: "$(DATABASE_URI)?sslmode=verify-full&sslrootcert=/etc/domaingate/postgres-ca/ca.crt" }
{{- else -}}
- { name: DOMAINGATE_DATABASE_URL_FILE, value: /etc/domaingate/database/{{ $key }} }
{{- end }}
{{- with .passwordKey }}
- { name: DOMAINGATE_DATABASE_PASSWORD_FILE, value: /etc/domaingate/database/{{ . }} }
{{- end }}
{{- end -}}

{{- define "domaingate.controlResources" -}}
requests: { cpu: 100m, memory: 256Mi }
limits: { memory: 1Gi }
{{- end -}}

{{/* The fields that the control plane's container and its init container share. */}}
{{- define "domaingate.controlContainer" -}}
image: {{ include "domaingate.image" . | quote }}
env: {{- include "domaingate.env" (list (include "domaingate.controlEnv" .) .Values.control.extraEnv) | nindent 2 }}
resources: {{- mergeOverwrite (include "domaingate.controlResources" . | fromYaml) .Values.control.resources | toYaml | nindent 2 }}
securityContext: {{- include "domaingate.securityContext" .Values.control.securityContext | nindent 2 }}
{{- end -}}

{{- define "domaingate.controlMounts" -}}
- { name: record, mountPath: /data }
- { name: redis, mountPath: /etc/domaingate/redis, readOnly: true }
- { name: tls, mountPath: /etc/domaingate/tls, readOnly: true }
{{- if .Values.database.secret }}
- { name: database, mountPath: /etc/domaingate/database, readOnly: true }
{{- if .Values.database.caSecret }}
- { name: postgres-ca, mountPath: /etc/domaingate/postgres-ca, readOnly: true }
{{- end }}
{{- end }}
{{- with .Values.control.extraVolumeMounts }}
{{ toYaml . }}
{{- end }}
{{- end -}}
