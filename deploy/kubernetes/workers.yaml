# State is in Kafka. A StatefulSet only gives each worker a name that outlives its pod.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: metercast-worker
spec:
  serviceName: metercast-worker
  replicas: 2 # at most one for each partition of the readings
  podManagementPolicy: Parallel
  selector:
    matchLabels: {app.kubernetes.io/name: metercast-worker}
  template:
    metadata:
      labels: {app.kubernetes.io/name: metercast-worker}
    spec:
      enableServiceLinks: false # they would add METERCAST_* variables
      automountServiceAccountToken: false
      terminationGracePeriodSeconds: 120
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: worker
          image: metercast
          args: [run, "$(READINGS)", "--out=$(FORECASTS)", --group=metercast]
          envFrom:
            - configMapRef: {name: metercast}
          env:
            - name: METERCAST_WORKER_ID
              valueFrom:
                fieldRef: {fieldPath: metadata.name}
          ports:
            - {name: http, containerPort: 9100}
          resources: # enough for about 15,000 half-hourly meters; see docs/sizing.md
            requests: {cpu: "1", memory: 2Gi}
            limits: {memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 5
            timeoutSeconds: 5
            failureThreshold: 60
          # /healthz fails when the worker's loop hangs, but not while it compiles or restores.
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 20
            timeoutSeconds: 10
            failureThreshold: 10
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 10
            timeoutSeconds: 5
          volumeMounts:
            - {name: compiled, mountPath: /var/cache/metercast}
            - {name: tmp, mountPath: /tmp}
            - {name: token, mountPath: /etc/metercast, readOnly: true}
      volumes:
        - {name: compiled, emptyDir: {}}
        - {name: tmp, emptyDir: {}}
        - name: token
          secret: {secretName: metercast-token}
---
apiVersion: v1
kind: Service
metadata:
  name: metercast-worker
spec:
  clusterIP: None
  publishNotReadyAddresses: true # Prometheus must also find a worker whose broker is down
  selector: {app.kubernetes.io/name: metercast-worker}
  ports:
    - {name: http, port: 9100, targetPort: http}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: metercast-worker
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: metercast-worker}
