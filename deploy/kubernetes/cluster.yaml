apiVersion: apps/v1
kind: Deployment
metadata:
  name: nephoclim-scheduler
spec:
  replicas: 1
  strategy:
    type: Recreate
  selector:
    matchLabels: &labels
      app.kubernetes.io/name: nephoclim
      app.kubernetes.io/component: scheduler
  template:
    metadata:
      labels: *labels
    spec:
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
      containers:
        - name: scheduler
          image: nephoclim
          command: [dask, scheduler, --port, "8786", --dashboard-address, "127.0.0.1:8787"]
          ports:
            - containerPort: 8786
          readinessProbe:
            tcpSocket:
              port: 8786
          resources:
            requests: {cpu: 250m, memory: 512Mi}
            limits: {memory: 1Gi}
---
apiVersion: v1
kind: Service
metadata:
  name: nephoclim-scheduler
spec:
  selector:
    app.kubernetes.io/name: nephoclim
    app.kubernetes.io/component: scheduler
  ports:
    - port: 8786
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: nephoclim-worker
spec:
  replicas: 4
  selector:
    matchLabels: &labels
      app.kubernetes.io/name: nephoclim
      app.kubernetes.io/component: worker
  template:
    metadata:
      labels: *labels
    spec:
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
      containers:
        - name: worker
          image: nephoclim
          command:
            [dask, worker, "tcp://nephoclim-scheduler:8786", --nthreads, "1", --memory-limit, 2GiB, --no-dashboard]
          envFrom:
            - secretRef: {name: nephoclim-storage, optional: true}
          resources:
            requests: {cpu: "1", memory: 1Gi}
            limits: {memory: 2Gi}
---
# Whoever reaches the scheduler or a worker can run code with the storage credentials, so only these pods may.
# It takes a network plug-in that enforces policies; without one, use TLS (docs/deployment.md).
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: nephoclim
spec:
  podSelector:
    matchLabels:
      app.kubernetes.io/name: nephoclim
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels:
              app.kubernetes.io/name: nephoclim
