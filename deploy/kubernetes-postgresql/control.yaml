# Generated from deploy/helm by scripts/generate-manifests.js.
# A patch for ../kubernetes/control.yaml.
apiVersion: apps/v1
kind: StatefulSet
metadata: { name: control }
spec:
  replicas: 2
  template:
    spec:
      containers:
        - name: control
          env:
            - { name: DOMAINGATE_DATABASE_URL_FILE, value: /etc/domaingate/database/url }
          volumeMounts:
            - { name: database, mountPath: /etc/domaingate/database, readOnly: true }
      volumes:
        - name: record
          persistentVolumeClaim: null
          emptyDir: {}
        - name: database
          secret: { secretName: domaingate-database }
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: { app.kubernetes.io/name: domaingate-control }
