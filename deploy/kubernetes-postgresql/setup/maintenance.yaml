apiVersion: v1
kind: Pod
metadata:
  name: maintenance
  namespace: domaingate
spec:
  containers:
    - name: maintenance
      env:
        - { name: DOMAINGATE_DATABASE_URL_FILE, value: /etc/domaingate/database/url }
      volumeMounts:
        - { name: database, mountPath: /etc/domaingate/database, readOnly: true }
  volumes:
    - name: database
      secret: { secretName: domaingate-database }
