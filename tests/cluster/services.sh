#!/usr/bin/env bash
# Run a command on the login node of a real Slurm with two more nodes. Needs root and Debian's
# slurmctld, slurmd, slurm-client, munge and iproute2:
#
#     tests/cluster/services.sh .venv/bin/python -m pytest tests/cluster
#
# The command's first word is a Python. It runs as root, and the account `researcher` can use that
# Python and the current folder. Everything happens in namespaces of its own: no route to another
# network, no change to the machine's mounts or accounts, and no process that outlives the command.
set -euo pipefail
export PATH=$PATH:/usr/sbin
if [ "${1:-}" != --inside ]; then
  exec unshare --net --mount --uts --pid --fork --kill-child --mount-proc bash "$0" --inside "$@"
fi
shift

umask 022
mount -t tmpfs -o mode=755 tmpfs /run
dir=/run/cluster
mkdir -p $dir/{state,home,kept} /run/munge
mkdir -m 1777 $dir/scratch
export TMPDIR=$dir/scratch
unset SIMLIB_SCRATCH SLURM_CONF

# Replace a file of /etc by standard input.
replace() {
  cat >"$dir/$1"
  mount --bind "$dir/$1" "/etc/$1"
}
{ cat /etc/passwd && echo "researcher:x:54321:54321::$dir/home:/bin/bash"; } | replace passwd
{ cat /etc/group && echo "researcher:x:54321:"; } | replace group
printf '%s\n' "127.0.0.1 localhost" "10.77.0.100 login" "10.77.0.1 node1" "10.77.0.2 node2" |
  replace hosts
chown researcher: $dir/home

# Python may lie below a folder that only root can enter, such as /root. An empty folder that is
# open to all then takes that one's place, and only what the tests need is mounted into it.
mapfile -t needed < <("$1" -c 'import os, sys
for path in sorted({os.path.realpath(p) for p in (".", sys.prefix, sys.base_prefix)}): print(path)')
for i in "${!needed[@]}"; do
  mkdir "$dir/kept/$i"
  mount --rbind "${needed[i]}" "$dir/kept/$i"
done
for i in "${!needed[@]}"; do
  above=
  IFS=/ read -ra parts <<<"$(dirname "${needed[i]}")"
  for part in "${parts[@]:1}"; do
    above+=/$part
    mkdir -p "$above"
    [ -n "$(find "$above" -maxdepth 0 -perm -o=x)" ] || mount -t tmpfs -o mode=755 tmpfs "$above"
  done
  mkdir -p "${needed[i]}"
  mount --rbind "$dir/kept/$i" "${needed[i]}"
done
cd "$(pwd -P)"

hostname login
ip link set lo up
ip link add hub type bridge
ip address add 10.77.0.100/24 dev hub
ip link set hub up
for i in 1 2; do
  ip netns add node$i
  ip link add cable$i type veth peer name eth0 netns node$i
  ip link set cable$i master hub up
  ip -n node$i address add 10.77.0.$i/24 dev eth0
  ip -n node$i link set lo up
  ip -n node$i link set eth0 up
  ip -n node$i route add default via 10.77.0.100
done

# The nodes claim these processors whatever the machine has. A job goes to node2 if it fits there,
# which one with the profiles' default memory does not. So a test chooses which jobs it can lose.
mount -t tmpfs -o mode=755 tmpfs /etc/slurm
cat >/etc/slurm/slurm.conf <<CONF
ClusterName=test
SlurmctldHost=login
SlurmUser=root
StateSaveLocation=$dir/state
SlurmdSpoolDir=$dir/spool-%n
SlurmctldPidFile=$dir/slurmctld.pid
SlurmdPidFile=$dir/slurmd-%n.pid
SlurmctldLogFile=$dir/slurmctld.log
SlurmdLogFile=$dir/slurmd-%n.log
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MinJobAge=3600
JobRequeue=0
ReturnToService=2
SelectType=select/cons_tres
SelectTypeParameters=CR_Core_Memory
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
NodeName=node1 CPUs=12 RealMemory=64000 Weight=2
NodeName=node2 CPUs=2 RealMemory=1600 Weight=1
PartitionName=test Nodes=ALL Default=YES State=UP
PartitionName=hidden Nodes=node1 Hidden=YES State=UP
CONF

(umask 077 && head -c 128 /dev/urandom >$dir/munge.key)
munged --key-file=$dir/munge.key --log-file=$dir/munged.log --seed-file=$dir/munge.seed
slurmctld -c
SIMLIB_TEST_CLUSTER=$dir "$@"
