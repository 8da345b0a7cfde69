# Generated from deploy/helm by scripts/generate-manifests.js.
# A stand-in for your auth server. Copy the init container, its volumes and the domaingate-sidecar label.
apiVersion: apps/v1
kind: Deployment
metadata: { name: auth-server }
spec:
  replicas: 2
  selector:
    matchLabels: { app.kubernetes.io/name: auth-server }
  template:
    metadata:
      labels: { app.kubernetes.io/name: auth-server, domaingate-sidecar: "true" }
      annotations: { prometheus.io/scrape: "true", prometheus.io/port: "7422" }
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
      initContainers:
        - name: domaingate
          image: domaingate
          restartPolicy: Always
          args: [ sidecar ]
          env:
            - { name: DOMAINGATE_DATA_DIR, value: /data }
            - { name: DOMAINGATE_REDIS_URL, value: "redis://redis.domaingate.svc:6379" }
            - { name: DOMAINGATE_REDIS_PASSWORD_FILE, value: /etc/domaingate/redis/password }
            - { name: DOMAINGATE_CONTROL_URL, value: "https://control.domaingate.svc:7431" }
            - { name: DOMAINGATE_CONTROL_TOKEN_FILE, value: /etc/domaingate/feed/feed-key }
            - { name: DOMAINGATE_CONTROL_CA_FILE, value: /etc/domaingate/control/ca.crt }
            - { name: DOMAINGATE_PUBLIC_KEY_FILE, value: /etc/domaingate/keys/public-key }
            - { name: DOMAINGATE_GRPC_LISTEN, value: "127.0.0.1:7420" }
            - { name: DOMAINGATE_HTTP_LISTEN, value: "127.0.0.1:7421" }
            - { name: DOMAINGATE_OPS_LISTEN, value: "[::]:7422" }
          ports:
            - { name: gate-ops, containerPort: 7422 }
          startupProbe:
            exec:
              command: [ domaingate, health, --ops-listen, "127.0.0.1:7422" ]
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
          resources:
            limits: { memory: 512Mi }
            requests: { cpu: 100m, memory: 192Mi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ ALL ]
          volumeMounts:
            - { name: domaingate-replica, mountPath: /data }
            - { name: domaingate-redis, mountPath: /etc/domaingate/redis, readOnly: true }
            - { name: domaingate-keys, mountPath: /etc/domaingate/keys, readOnly: true }
            - { name: domaingate-feed-key, mountPath: /etc/domaingate/feed, readOnly: true }
            - { name: domaingate-control-ca, mountPath: /etc/domaingate/control, readOnly: true }
      containers:
        - name: auth-server
          image: auth-server
          env:
            - { name: GATE_ADDRESS, value: "127.0.0.1:7420" }
          ports:
            - { name: http, containerPort: 8080 }
          resources:
            requests: { cpu: 100m, memory: 128Mi }
            limits: { memory: 512Mi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ ALL ]
      volumes:
        - name: domaingate-replica
          emptyDir: { sizeLimit: 1Gi }
        - name: domaingate-redis
          secret: { secretName: domaingate-redis }
        - name: domaingate-feed-key
          secret: { secretName: domaingate-feed-key, optional: true }
        - name: domaingate-control-ca
          secret:
            secretName: domaingate-tls
            items:
              - { key: tls.crt, path: ca.crt }
        - name: domaingate-keys
          configMap: { name: domaingate-public-key }
