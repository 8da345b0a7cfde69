{{/* For your own pod. From a chart that depends on this one, give each of these .Subcharts.domaingate. */}}

{{/* An item of initContainers. */}}
{{- define "domaingate.sidecar" -}}
{{- if not (or .Values.control.enabled (and .Values.redis.url .Values.keysSecret)) -}}
  {{- fail "without control.enabled, the sidecar needs redis.url and keysSecret" -}}
{{- end -}}
{{- $pod := (include "domaingate.shared" (list . "kubernetes/auth-server.yaml" 0) | fromYaml).spec.template.spec -}}
{{- include "domaingate.customize" (list (first $pod.initContainers) .Values.sidecar) -}}
{{- toYaml $pod.initContainers -}}
{{- end -}}

{{/* Items of volumes. */}}
{{- define "domaingate.sidecarVolumes" -}}
{{- $pod := (include "domaingate.shared" (list . "kubernetes/auth-server.yaml" 0) | fromYaml).spec.template.spec -}}
{{- concat $pod.volumes .Values.sidecar.extraVolumes | toYaml -}}
{{- end -}}

{{/* The pod's label, by which Redis's NetworkPolicy and the PodMonitor know it. */}}
{{- define "domaingate.sidecarLabels" -}}
domaingate-sidecar: "true"
{{- end -}}
