# UNTESTED on Kubernetes: the tests only run the first two commands, in a plain
# network namespace. Needs Kubernetes 1.29 or later, and the image that the
# Dockerfile here builds.
#
# The pod gets a second interface, net1, on the network of the switch at
# 192.0.2.1, which accepts it with "vxlan:any,allow=POD-NETWORK".
apiVersion: v1
kind: Pod
metadata:
  name: web
spec:
  initContainers:
    # A persistent TAP keeps its address while the sidecar restarts.
    - name: interface
      image: rbridge
      imagePullPolicy: IfNotPresent
      command: ["sh", "-ec", "tunctl -t net1; ip addr flush dev net1; ip addr add 10.10.2.1/16 dev net1"]
      # Some runtimes let only a privileged container open /dev/net/tun.
      securityContext: &network
        capabilities: {add: [NET_ADMIN]}
      volumeMounts: &tun
        - {name: tun, mountPath: /dev/net/tun}
    - name: rbridge
      image: rbridge
      imagePullPolicy: IfNotPresent
      restartPolicy: Always
      command: ["rbridge", "run", "--port", "tap:net1,vlan=10", "--port", "vxlan:192.0.2.1"]
      startupProbe:
        exec:
          command: ["rbridge", "show", "ports"]
        periodSeconds: 1
        failureThreshold: 30
      securityContext: *network
      volumeMounts: *tun
  containers:
    - name: web
      image: rbridge
      imagePullPolicy: IfNotPresent
      command: ["httpd", "-f"]
  volumes:
    - name: tun
      hostPath: {path: /dev/net/tun, type: CharDevice}
