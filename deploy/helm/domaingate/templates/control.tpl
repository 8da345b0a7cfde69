{{- if .Values.control.enabled }}
{{- $values := .Values.control }}
{{- $name := printf "%s-control" .Release.Name }}
{{- $set := include "domaingate.shared" (list . "kubernetes/control.yaml" 0) | fromYaml }}
{{- $pod := $set.spec.template.spec }}
{{- $container := first $pod.containers }}
{{- $replicas := int $set.spec.replicas }}
{{- $record := dict "name" "record" "persistentVolumeClaim" (dict "claimName" (.Values.persistence.existingClaim | default (printf "%s-record" .Release.Name))) }}
{{- $volumes := list }}
{{- range $pod.volumes }}{{ if ne .name "record" }}{{ $volumes = append $volumes . }}{{ end }}{{ end }}

{{- if .Values.database.secret }}
  {{- $patch := (include "domaingate.shared" (list . "kubernetes-postgresql/control.yaml" 0) | fromYaml).spec }}
  {{- $added := first $patch.template.spec.containers }}
  {{- $replicas = int ($values.replicas | default $patch.replicas) }}
  {{- $_ := set $container "env" (concat $container.env $added.env) }}
  {{- $_ = set $container "volumeMounts" (concat $container.volumeMounts $added.volumeMounts) }}
  {{- $_ = set $pod "topologySpreadConstraints" $patch.template.spec.topologySpreadConstraints }}
  {{- $volumes = append $volumes (last $patch.template.spec.volumes) }}
  {{- if not (and $values.maintenance .Values.persistence.existingClaim) }}
    {{- $record = dict "name" "record" "emptyDir" dict }}
  {{- end }}
{{- else if gt (int $values.replicas) 1 }}
  {{- fail "several control planes need PostgreSQL: set database.secret" }}
{{- end }}
{{- include "domaingate.customize" (list $container $values) }}

{{- if $values.maintenance }}
  {{- $replicas = 1 }}
  {{- $_ := set $pod "containers" (list (set (omit $container "args" "startupProbe" "readinessProbe" "livenessProbe") "command" (list "sleep" "infinity"))) }}
  {{- $_ = set $pod "terminationGracePeriodSeconds" 1 }}
{{- else }}
  {{- $_ := set $pod "initContainers" (list (include "domaingate.initContainer" (list . $container) | fromYaml)) }}
  {{- $volumes = append $volumes (include "domaingate.tokenVolume" . | fromYaml) }}
{{- end }}

{{- $_ := set $pod "volumes" (concat (list $record) $volumes $values.extraVolumes) }}
{{- $_ = set $pod "serviceAccountName" $name }}
{{- with .Values.image.pullSecrets }}{{ $_ = set $pod "imagePullSecrets" . }}{{ end }}
{{- with $values.nodeSelector }}{{ $_ = set $pod "nodeSelector" . }}{{ end }}
{{- with $values.tolerations }}{{ $_ = set $pod "tolerations" . }}{{ end }}
{{- $_ = mergeOverwrite $set.spec.template.metadata.annotations $values.podAnnotations }}
{{- $_ = set $set.spec "replicas" $replicas }}
{{- $_ = set $set.spec "serviceName" $name }}
{{ toYaml $set }}
---
{{ include "domaingate.shared" (list . "kubernetes/control.yaml" 1) }}
{{- if gt $replicas 1 }}
---
{{ include "domaingate.shared" (list . "kubernetes-postgresql/disruption-budget.yaml" 0) }}
{{- end }}
{{- if .Values.networkPolicy.enabled }}
---
{{ include "domaingate.shared" (list . "kubernetes/network-policy.yaml" 2) }}
{{- end }}
{{- end }}
