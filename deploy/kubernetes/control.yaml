# Generated from deploy/helm by scripts/generate-manifests.js.
# One control plane, which is all that SQLite allows. ../kubernetes-postgresql runs several.
apiVersion: apps/v1
kind: StatefulSet
metadata: { name: control }
spec:
  replicas: 1
  serviceName: control
  selector:
    matchLabels: { app.kubernetes.io/name: domaingate-control }
  template:
    metadata:
      labels: { app.kubernetes.io/name: domaingate-control }
      annotations: { prometheus.io/port: "7432", prometheus.io/scrape: "true" }
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 1000
        runAsGroup: 1000
        fsGroup: 1000
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: control
          image: domaingate
          env:
            - { name: DOMAINGATE_DATA_DIR, value: /data }
            - { name: DOMAINGATE_REDIS_URL, value: "redis://redis:6379" }
            - { name: DOMAINGATE_REDIS_PASSWORD_FILE, value: /etc/domaingate/redis/password }
            - { name: DOMAINGATE_GRPC_LISTEN, value: "[::]:7430" }
            - { name: DOMAINGATE_HTTP_LISTEN, value: "[::]:7431" }
            - { name: DOMAINGATE_OPS_LISTEN, value: "[::]:7432" }
            - { name: DOMAINGATE_TLS_CERT_FILE, value: /etc/domaingate/tls/tls.crt }
            - { name: DOMAINGATE_TLS_KEY_FILE, value: /etc/domaingate/tls/tls.key }
            - { name: DOMAINGATE_SHUTDOWN_DELAY, value: 5s }
          resources:
            limits: { memory: 1Gi }
            requests: { cpu: 100m, memory: 256Mi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ ALL ]
          ports:
            - { name: grpc, containerPort: 7430 }
            - { name: https, containerPort: 7431 }
            - { name: ops, containerPort: 7432 }
          args: [ control ]
          startupProbe:
            httpGet: { path: /readyz, port: ops }
            periodSeconds: 2
            failureThreshold: 60
          readinessProbe:
            httpGet: { path: /readyz, port: ops }
            timeoutSeconds: 5
          livenessProbe:
            httpGet: { path: /livez, port: ops }
            timeoutSeconds: 5
            failureThreshold: 12
          volumeMounts:
            - { name: record, mountPath: /data }
            - { name: redis, mountPath: /etc/domaingate/redis, readOnly: true }
            - { name: tls, mountPath: /etc/domaingate/tls, readOnly: true }
      volumes:
        - name: record
          persistentVolumeClaim: { claimName: record }
        - name: redis
          secret: { secretName: domaingate-redis }
        - name: tls
          secret: { secretName: domaingate-tls }
---
apiVersion: v1
kind: Service
metadata: { name: control }
spec:
  clusterIP: None
  selector: { app.kubernetes.io/name: domaingate-control }
  ports:
    - { name: grpc, port: 7430, targetPort: grpc }
    - { name: https, port: 7431, targetPort: https }
