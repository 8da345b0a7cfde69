{{- if and .Values.control.enabled (not .Values.database.secret) (not .Values.persistence.existingClaim) }}
{{- $claim := include "domaingate.shared" (list . "kubernetes/setup/record.yaml" 1) | fromYaml }}
{{- $_ := set $claim.metadata "annotations" (dict "helm.sh/resource-policy" "keep") }}
{{- $_ = set $claim.spec.resources.requests "storage" .Values.persistence.size }}
{{- with .Values.persistence.storageClass }}{{ $_ = set $claim.spec "storageClassName" . }}{{ end }}
{{ toYaml $claim }}
{{- end }}
