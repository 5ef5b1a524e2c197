# Workers for a topic that exists. Set the image and the ConfigMap, then: kubectl apply -f FILE
apiVersion: v1
kind: ConfigMap
metadata:
  name: tmatch
  labels: {app.kubernetes.io/name: tmatch}
data:
  TMATCH_BOOTSTRAP_SERVERS: kafka:9092
  TMATCH_TOPIC: events
  TMATCH_GROUP: tmatch
  TMATCH_STREAM_BY: key
  TMATCH_OUTPUT: kafka:matches
  TMATCH_DELTA: 1s
  TMATCH_GAMMA: "5"
  TMATCH_LATENESS: 2s
  TMATCH_HTTP: 0.0.0.0:9464
  TMATCH_LOG_FORMAT: json
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: tmatch
  labels: {app.kubernetes.io/name: tmatch}
spec:
  # Workers beyond the number of partitions stand by.
  replicas: 2
  strategy:
    rollingUpdate: {maxSurge: 1, maxUnavailable: 0}
  selector:
    matchLabels: {app.kubernetes.io/name: tmatch}
  template:
    metadata:
      labels: {app.kubernetes.io/name: tmatch}
    spec:
      # Time to end a snapshot and commit. A kill loses nothing, but the group is slow to notice.
      terminationGracePeriodSeconds: 120
      # Or else a Service named tmatch would set variables that read as options, like TMATCH_PORT.
      enableServiceLinks: false
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: worker
          image: temporal-matching:0.2.0
          args: [consume]
          envFrom:
            - configMapRef: {name: tmatch}
            # For TMATCH_KAFKA_SASL_PASSWORD and the like.
            - secretRef: {name: tmatch, optional: true}
          ports:
            - {name: http, containerPort: 9464}
          startupProbe:
            httpGet: {path: /livez, port: http}
            periodSeconds: 2
            failureThreshold: 60
          livenessProbe:
            httpGet: {path: /livez, port: http}
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            timeoutSeconds: 5
          # Memory must hold the partitions of a worker that has gone, too.
          resources:
            requests: {cpu: "1", memory: 1Gi}
            limits: {memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: tmp, mountPath: /tmp}
      volumes:
        - name: tmp
          emptyDir: {sizeLimit: 256Mi}
---
# For Prometheus to find every worker, ready or not.
apiVersion: v1
kind: Service
metadata:
  name: tmatch
  labels: {app.kubernetes.io/name: tmatch}
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {app.kubernetes.io/name: tmatch}
  ports:
    - {name: http, port: 9464, targetPort: http}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: tmatch
  labels: {app.kubernetes.io/name: tmatch}
spec:
  maxUnavailable: 1
  # While Kafka is away no worker is ready, and that must not block the drain of a node.
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {app.kubernetes.io/name: tmatch}
