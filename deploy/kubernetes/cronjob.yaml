apiVersion: batch/v1
kind: CronJob
metadata:
  name: nephoclim-refresh
spec:
  schedule: "20 * * * *"
  timeZone: Etc/UTC
  concurrencyPolicy: Forbid
  startingDeadlineSeconds: 1800
  jobTemplate:
    spec:
      # The next hour's job takes up whatever this one leaves.
      backoffLimit: 0
      activeDeadlineSeconds: 21600
      template:
        metadata:
          labels:
            app.kubernetes.io/name: nephoclim
            app.kubernetes.io/component: refresh
        spec:
          restartPolicy: Never
          automountServiceAccountToken: false
          securityContext:
            runAsNonRoot: true
          containers:
            - name: refresh
              image: nephoclim
              command: [nephoclim, refresh, /etc/nephoclim/workflow.toml, --scheduler, "tcp://nephoclim-scheduler:8786"]
              envFrom:
                - secretRef: {name: nephoclim-storage, optional: true}
              volumeMounts:
                - {name: workflow, mountPath: /etc/nephoclim, readOnly: true}
              resources:
                requests: {cpu: 500m, memory: 1Gi}
                limits: {memory: 2Gi}
          volumes:
            - name: workflow
              configMap: {name: nephoclim-workflow}
