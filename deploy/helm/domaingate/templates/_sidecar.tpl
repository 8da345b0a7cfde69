{{/* The first three are for your own pod. From a chart that depends on this one, give each .Subcharts.domaingate. */}}

{{/* An item of initContainers. A native sidecar is ready before the auth server starts, and stops after it. */}}
{{- define "domaingate.sidecar" -}}
{{- if not (or .Values.control.enabled (and .Values.redis.url .Values.keysSecret)) -}}
  {{- fail "without control.enabled, the sidecar needs redis.url and keysSecret" -}}
{{- end -}}
- name: domaingate
  image: {{ include "domaingate.image" . | quote }}
  restartPolicy: Always
  args: [sidecar]
  env: {{- include "domaingate.env" (list (include "domaingate.sidecarEnv" .) .Values.sidecar.extraEnv) | nindent 4 }}
  ports:
    - { name: gate-ops, containerPort: 7422 }
  {{- /* Istio would send an HTTP probe through its proxy, which may start only after this probe has passed. */}}
  startupProbe:
    exec: { command: [domaingate, health, --ops-listen, "127.0.0.1:7422"] }
    periodSeconds: 2
    timeoutSeconds: 10
    failureThreshold: 150
  readinessProbe:
    httpGet: { path: /readyz, port: 7422 }
    periodSeconds: 5
    timeoutSeconds: 3
  livenessProbe:
    httpGet: { path: /livez, port: 7422 }
    timeoutSeconds: 3
  resources: {{- mergeOverwrite (include "domaingate.sidecarResources" . | fromYaml) .Values.sidecar.resources | toYaml | nindent 4 }}
  securityContext: {{- include "domaingate.securityContext" .Values.sidecar.securityContext | nindent 4 }}
  volumeMounts:
    - { name: domaingate-replica, mountPath: /data }
    - { name: domaingate-redis, mountPath: /etc/domaingate/redis, readOnly: true }
    - { name: domaingate-keys, mountPath: /etc/domaingate/keys, readOnly: true }
    {{- with include "domaingate.controlFeed" . | fromYaml }}
    - { name: domaingate-feed-key, mountPath: /etc/domaingate/feed, readOnly: true }
    {{- if .caSecret }}
    - { name: domaingate-control-ca, mountPath: /etc/domaingate/control, readOnly: true }
    {{- end }}
    {{- end }}
    {{- with .Values.sidecar.extraVolumeMounts }}
    {{- toYaml . | nindent 4 }}
    {{- end }}
{{- end -}}

{{/* Items of volumes. */}}
{{- define "domaingate.sidecarVolumes" -}}
- name: domaingate-replica
  emptyDir: { sizeLimit: {{ .Values.sidecar.diskLimit | default "1Gi" | quote }} }
- name: domaingate-redis
  {{- with include "domaingate.sidecarRedisSecret" . }}
  secret: { secretName: {{ quote . }} }
  {{- else }}
  emptyDir: {}
  {{- end }}
{{- with include "domaingate.controlFeed" . | fromYaml }}
{{- /* Optional, because the key is missing during an upgrade or its replacement, and a sidecar starts without it. */}}
- name: domaingate-feed-key
  secret:
    secretName: {{ include "domaingate.keysSecret" $ | quote }}
    items: [{ key: feed-key, path: feed-key }]
    optional: true
{{- if .caSecret }}
{{- /* Only the certificate: the Secret may hold the private key too. */}}
- name: domaingate-control-ca
  secret:
    secretName: {{ quote .caSecret }}
    items: [{ key: {{ quote .caKey }}, path: ca.crt }]
{{- end }}
{{- end }}
- name: domaingate-keys
  secret:
    secretName: {{ include "domaingate.keysSecret" . | quote }}
    items: [{ key: public-key, path: public-key }]
{{- with .Values.sidecar.extraVolumes }}
{{ toYaml . }}
{{- end }}
{{- end -}}

{{/* The pod's label, by which the NetworkPolicies and the PodMonitor select it. */}}
{{- define "domaingate.sidecarLabels" -}}
domaingate-sidecar: "true"
{{- end -}}

{{- define "domaingate.sidecarRedisSecret" -}}
{{- .Values.sidecar.redisPasswordSecret | default (include "domaingate.redisSecret" .) -}}
{{- end -}}

{{/* sidecar.controlFeed as YAML, with its defaults filled in. Empty where it is off. */}}
{{- define "domaingate.controlFeed" -}}
{{- $given := .Values.sidecar.controlFeed | default dict -}}
{{- if and (dig "enabled" true $given) (or $given.url .Values.control.enabled) -}}
{{- $own := .Values.control.tlsSecret | default (printf "%s-tls" .Release.Name) -}}
url: {{ $given.url | default (printf "https://%s-control.%s.svc:7431" .Release.Name .Release.Namespace) | quote }}
caSecret: {{ $given.caSecret | default (ternary $own "" (empty $given.url)) | quote }}
caKey: {{ $given.caKey | default "tls.crt" | quote }}
{{- end -}}
{{- end -}}

{{- define "domaingate.sidecarEnv" -}}
- { name: DOMAINGATE_DATA_DIR, value: /data }
- { name: DOMAINGATE_REDIS_URL, value: {{ include "domaingate.redisUrl" . | quote }} }
{{- if include "domaingate.sidecarRedisSecret" . }}
- { name: DOMAINGATE_REDIS_PASSWORD_FILE, value: /etc/domaingate/redis/password }
{{- end }}
{{- with include "domaingate.controlFeed" . | fromYaml }}
- { name: DOMAINGATE_CONTROL_URL, value: {{ quote .url }} }
- { name: DOMAINGATE_CONTROL_TOKEN_FILE, value: /etc/domaingate/feed/feed-key }
{{- if .caSecret }}
- { name: DOMAINGATE_CONTROL_CA_FILE, value: /etc/domaingate/control/ca.crt }
{{- end }}
{{- end }}
- { name: DOMAINGATE_PUBLIC_KEY_FILE, value: /etc/domaingate/keys/public-key }
- { name: DOMAINGATE_GRPC_LISTEN, value: "127.0.0.1:7420" }
- { name: DOMAINGATE_HTTP_LISTEN, value: "127.0.0.1:7421" }
- { name: DOMAINGATE_OPS_LISTEN, value: "[::]:7422" }
{{- end -}}

{{/* No CPU limit: throttling would show in every login. */}}
{{- define "domaingate.sidecarResources" -}}
requests: { cpu: 100m, memory: 192Mi }
limits: { memory: 512Mi }
{{- end -}}

{{/* The items of a NetworkPolicy's `from` that select pods with a sidecar. */}}
{{- define "domaingate.sidecarPeers" -}}
- podSelector:
    matchLabels: {{- include "domaingate.sidecarLabels" . | nindent 6 }}
- namespaceSelector:
    matchLabels: { domaingate-sidecars: "true" }
  podSelector:
    matchLabels: {{- include "domaingate.sidecarLabels" . | nindent 6 }}
{{- end -}}
