# Give this claim a storage class that does not share the broker's disks.
apiVersion: v1
kind: PersistentVolumeClaim
metadata: { name: backup }
spec:
  accessModes: [ReadWriteOnce]
  resources: { requests: { storage: 200Gi } }
---
apiVersion: batch/v1
kind: CronJob
metadata: { name: backup }
spec:
  schedule: "17 */6 * * *"
  concurrencyPolicy: Forbid
  jobTemplate:
    spec:
      backoffLimit: 2
      activeDeadlineSeconds: 18000
      template:
        metadata: { labels: { app: backup } }
        spec:
          restartPolicy: Never
          automountServiceAccountToken: false
          enableServiceLinks: false
          securityContext: { runAsNonRoot: true, fsGroup: 10001, seccompProfile: { type: RuntimeDefault } }
          containers:
            - name: backup
              image: farfix
              command: [farfix, backup, /srv/backup, --keep, "56"]
              envFrom:
                - configMapRef: { name: farfix }
              env:
                - { name: FARFIX_NATS_USER, value: "service:backup" }
                - { name: FARFIX_NATS_PASSWORD, valueFrom: { secretKeyRef: { name: farfix-passwords, key: backup } } }
              resources: { requests: { cpu: 250m, memory: 512Mi }, limits: { memory: 2Gi } }
              securityContext: { allowPrivilegeEscalation: false, readOnlyRootFilesystem: true, capabilities: { drop: [ALL] } }
              volumeMounts:
                - { name: authority, mountPath: /run/farfix, readOnly: true }
                - { name: backup, mountPath: /srv/backup }
                - { name: scratch, mountPath: /tmp }
          volumes:
            - name: authority
              projected:
                sources:
                  - secret: { name: farfix-tls, items: [{ key: ca.crt, path: ca.crt }] }
            - { name: backup, persistentVolumeClaim: { claimName: backup } }
            - { name: scratch, emptyDir: {} }
