#!/usr/bin/env bash
# A one-node Kubernetes cluster, as plain processes. `make check-cluster` runs this as the first process of new network,
# mount, process, host-name and IPC namespaces, so that every process, mount and link ends with it. The node has no
# route out. Its ways in are two sockets in the working folder: api.sock and containerd.sock.
#
#     node.sh CGROUP CNI_PLUGINS
set -euo pipefail
[ $$ = 1 ] || { echo "this must be the first process of its own namespaces: run make check-cluster" >&2; exit 2; }
cgroup=$1 plugins=$2 work=$PWD
node=10.200.0.1 pods=10.200.0.0/24 services=10.96.0.0/24

start() { "$@" >"logs/$1.log" 2>&1 & }

isolate() {
  hostname node
  mkdir -p lib log logs settings
  mount -t tmpfs tmpfs /run
  mount --bind lib /var/lib
  mount --bind log /var/log
  printf '127.0.0.1 localhost\n%s node\n' $node >hosts
  mount --bind hosts /etc/hosts
  # These belong to the whole machine. The kubelet is shown the values that it wants, and so writes none.
  for each in vm/overcommit_memory=1 vm/panic_on_oom=0 kernel/panic=10 kernel/panic_on_oops=1 \
    kernel/keys/root_maxkeys=1000000 kernel/keys/root_maxbytes=25000000; do
    file=settings/${each//\//.}
    echo "${each#*=}" >"$file"
    mount --bind "$file" "/proc/sys/${each%=*}"
  done
  mount --make-rshared /
  ip link set lo up
  ip link add cni0 address 02:00:0a:c8:00:01 type bridge
  ip address add $node/24 dev cni0
  ip link set cni0 up
  ip route add $services dev cni0
  echo 1 >/proc/sys/net/ipv4/ip_forward
  echo 1 >/proc/sys/net/bridge/bridge-nf-call-iptables
}

certificate() { # NAME SUBJECT [openssl flags]
  openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -noenc -days 7 -keyout "$1.key" -out "$1.crt" \
    -subj "$2" "${@:3}" 2>>logs/openssl.log
}

configure() {
  local signed=(-CA ca.crt -CAkey ca.key -addext basicConstraints=CA:FALSE)
  certificate ca /CN=authority
  certificate api /CN=api "${signed[@]}" -addext "subjectAltName=IP:$node,IP:10.96.0.1,IP:127.0.0.1"
  certificate admin /O=system:masters/CN=admin "${signed[@]}"
  certificate accounts /CN=accounts
  cat >admin.conf <<END
apiVersion: v1
kind: Config
clusters: [{name: node, cluster: {server: "https://$node:6443", certificate-authority: $work/ca.crt}}]
users: [{name: admin, user: {client-certificate: $work/admin.crt, client-key: $work/admin.key}}]
contexts: [{name: node, context: {cluster: node, user: admin}}]
current-context: node
END
  cat >containerd.toml <<END
version = 2
disabled_plugins = ["io.containerd.internal.v1.opt"]  # it would write in /opt
grpc = {address = "$work/containerd.sock"}
[plugins."io.containerd.grpc.v1.cri"]
sandbox_image = "localhost/pause:1"
restrict_oom_score_adj = true  # with the two oomScoreAdj below, for a root that lacks CAP_SYS_RESOURCE
disable_apparmor = true
cni = {bin_dir = "$plugins", conf_dir = "$work/cni"}
END
  mkdir cni
  cat >cni/pods.conflist <<END
{"cniVersion": "1.0.0", "name": "pods", "plugins": [{"type": "bridge", "bridge": "cni0", "isGateway": true,
  "hairpinMode": true, "ipam": {"type": "host-local", "routes": [{"dst": "$services"}],
  "ranges": [[{"subnet": "$pods", "gateway": "$node"}]]}}]}
END
  cat >kubelet.yaml <<END
apiVersion: kubelet.config.k8s.io/v1beta1
kind: KubeletConfiguration
failCgroupV1: false
failSwapOn: false
cgroupDriver: cgroupfs
cgroupRoot: /$cgroup
protectKernelDefaults: true
oomScoreAdj: 0
maxOpenFiles: $(ulimit -Hn)
containerRuntimeEndpoint: unix://$work/containerd.sock
volumePluginDir: /var/lib/kubelet/volume-plugins
clusterDNS: [$node]
clusterDomain: cluster.local
resolvConf: ""
imageGCHighThresholdPercent: 100  # a collected image could not be pulled again
evictionHard: {memory.available: 100Mi}
authentication: {x509: {clientCAFile: $work/ca.crt}}
END
  cat >proxy.yaml <<END
apiVersion: kubeproxy.config.k8s.io/v1alpha1
kind: KubeProxyConfiguration
clientConnection: {kubeconfig: $work/admin.conf}
mode: iptables
clusterCIDR: $pods
oomScoreAdj: 0
conntrack: {maxPerCore: 0, tcpEstablishedTimeout: 0s, tcpCloseWaitTimeout: 0s}
END
}

# In place of CoreDNS: a file of hosts for each Service, which dnsmasq reads as it changes.
name_services() {
  local row='{.type} {.object.metadata.name}.{.object.metadata.namespace} {.object.spec.clusterIP}{"\n"}'
  while true; do
    kubectl get services --all-namespaces --watch --output-watch-events --output "jsonpath=$row" |
      while read -r change name address; do
        if [ "$change" = DELETED ]; then
          rm -f "/run/hosts/$name"
        elif [ "$address" != None ]; then
          echo "$address $name.svc.cluster.local" >"/run/hosts/$name"
        fi
      done || sleep 1
  done
}

isolate
configure
export KUBECONFIG=$work/admin.conf HOME=$work
start etcd --data-dir /var/lib/etcd --unsafe-no-fsync --listen-client-urls http://127.0.0.1:2379 \
  --advertise-client-urls http://127.0.0.1:2379
start containerd --config containerd.toml
start kube-apiserver --etcd-servers=http://127.0.0.1:2379 --bind-address=$node --advertise-address=$node \
  --service-cluster-ip-range=$services --authorization-mode=RBAC --client-ca-file=ca.crt \
  --tls-cert-file=api.crt --tls-private-key-file=api.key --service-account-issuer=https://kubernetes.default.svc \
  --service-account-key-file=accounts.crt --service-account-signing-key-file=accounts.key \
  --kubelet-client-certificate=admin.crt --kubelet-client-key=admin.key --kubelet-preferred-address-types=InternalIP
until kubectl get --raw /readyz >/dev/null 2>&1; do sleep 1; done
start kube-controller-manager --kubeconfig=admin.conf --leader-elect=false --secure-port=0 \
  --service-account-private-key-file=accounts.key --root-ca-file=ca.crt --flex-volume-plugin-dir=/var/lib/flex
start kube-scheduler --kubeconfig=admin.conf --leader-elect=false --secure-port=0
start kubelet --config=kubelet.yaml --kubeconfig=admin.conf --node-ip=$node
mkdir -m 755 /run/hosts
start dnsmasq --keep-in-foreground --log-facility=- --conf-file=/dev/null --no-resolv --no-hosts --local=/#/ \
  --hostsdir=/run/hosts --listen-address=$node --bind-interfaces
start name_services
until kubectl wait --for=condition=Ready node/node >/dev/null 2>&1; do sleep 1; done
start kube-proxy --config=proxy.yaml
start netpol admin.conf node $services
start socat UNIX-LISTEN:api.sock,fork TCP:$node:6443
# The cluster ends with the first of its programs that does.
wait -n
