# UNTESTED on Kubernetes: the tests run the sidecar's command in a plain network
# namespace, and its image under Docker. Needs Kubernetes 1.29 or later, and the
# image that the Dockerfile here builds.
#
# The pod gets a second interface, net1, on the network of the switch at
# 192.0.2.1, which accepts it with "vxlan:any,allow=POD-NETWORK".
apiVersion: v1
kind: Pod
metadata:
  name: web
spec:
  initContainers:
    - name: rbridge
      image: rbridge
      imagePullPolicy: IfNotPresent
      restartPolicy: Always
      # With persist=on, net1 keeps its address while the sidecar restarts.
      command: ["rbridge", "run", "--port", "tap:net1,vlan=10,addr=10.10.2.1/16,persist=on", "--port", "vxlan:192.0.2.1"]
      startupProbe:
        exec:
          command: ["rbridge", "show", "ports"]
        periodSeconds: 1
        failureThreshold: 30
      # Some runtimes let only a privileged container open /dev/net/tun.
      securityContext:
        capabilities: {add: [NET_ADMIN]}
      volumeMounts:
        - {name: tun, mountPath: /dev/net/tun}
  containers:
    - name: web
      image: busybox
      command: ["httpd", "-f"]
  volumes:
    - name: tun
      hostPath: {path: /dev/net/tun, type: CharDevice}
