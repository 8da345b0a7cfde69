{{/* The init container gets the pod's token through this volume, so the control plane itself has none. */}}
{{- define "domaingate.tokenVolume" -}}
name: service-account
projected:
  sources:
    - serviceAccountToken: { path: token, expirationSeconds: 600 }
    - configMap: { name: kube-root-ca.crt, items: [{ key: ca.crt, path: ca.crt }] }
    - downwardAPI: { items: [{ path: namespace, fieldRef: { fieldPath: metadata.namespace } }] }
{{- end -}}

{{/* Takes the chart's context, and the control plane's container, whose record it shares. */}}
{{- define "domaingate.initContainer" -}}
{{- $control := index . 1 -}}
{{ pick $control "image" "env" "resources" "securityContext" | toYaml }}
name: init
args: [init, --kubernetes-secret, {{ include "domaingate.keysSecret" (index . 0) | quote }}]
volumeMounts:
{{ toYaml $control.volumeMounts }}
- { name: service-account, mountPath: /var/run/secrets/kubernetes.io/serviceaccount, readOnly: true }
{{- end -}}
