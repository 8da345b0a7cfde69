{{- if and .Values.control.enabled (not .Values.redis.url) }}
# It saves nothing, because the control plane rebuilds whatever Redis loses.
apiVersion: apps/v1
kind: Deployment
metadata: {{- include "domaingate.metadata" (list . "redis") | nindent 2 }}
spec:
  replicas: 1
  # With two behind the Service at once, some sidecars would listen to the wrong one.
  strategy: { type: Recreate }
  selector:
    matchLabels: {{- include "domaingate.redisLabels" . | nindent 6 }}
  template:
    metadata:
      labels: {{- merge (include "domaingate.redisLabels" . | fromYaml) (.Values.redis.podLabels | default dict) | toYaml | nindent 8 }}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext: {{- include "domaingate.podSecurityContext" .Values.redis.podSecurityContext | nindent 8 }}
      {{- with .Values.image.pullSecrets }}
      imagePullSecrets: {{- toYaml . | nindent 8 }}
      {{- end }}
      containers:
        - name: redis
          image: {{ .Values.redis.image | quote }}
          args: [--save, "", --requirepass, $(REDIS_PASSWORD)]
          env:
            - name: REDIS_PASSWORD
              valueFrom:
                secretKeyRef: { name: {{ include "domaingate.redisSecret" . | quote }}, key: password }
          ports:
            - { name: redis, containerPort: 6379 }
          readinessProbe:
            tcpSocket: { port: redis }
          resources:
            requests: { cpu: 50m, memory: 128Mi }
            limits: { memory: 512Mi }
          securityContext: {{- include "domaingate.securityContext" .Values.redis.securityContext | nindent 12 }}
---
apiVersion: v1
kind: Service
metadata: {{- include "domaingate.metadata" (list . "redis") | nindent 2 }}
spec:
  selector: {{- include "domaingate.redisLabels" . | nindent 4 }}
  ports:
    - { name: redis, port: 6379, targetPort: redis }
{{- if not .Values.redis.passwordSecret }}
{{- $data := (lookup "v1" "Secret" .Release.Namespace (printf "%s-redis" .Release.Name)).data }}
---
apiVersion: v1
kind: Secret
metadata: {{- include "domaingate.metadata" (list . "redis") | nindent 2 }}
data: {{- $data | default (dict "password" (randAlphaNum 40 | b64enc)) | toYaml | nindent 2 }}
{{- end }}
{{- end }}
