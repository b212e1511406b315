#!/bin/bash
# Runs a command beside a real one-node Slurm. The daemons live in namespaces of their own, so
# they see only loopback, and the kernel ends them all when this script ends.
set -euo pipefail

if [[ -z ${SOJOURN_IN_NAMESPACE:-} ]]; then
    PATH=$PATH:/usr/sbin:/sbin
    for program in slurmctld slurmd sbatch munged ip unshare; do
        command -v $program >/dev/null || {
            echo "$program is missing: install slurmctld slurmd slurm-client munge iproute2" >&2
            exit 1
        }
    done
    [[ $EUID == 0 ]] || { echo "the test cluster needs root, as slurmd does" >&2; exit 1; }
    SOJOURN_IN_NAMESPACE=1 exec timeout -k 10 900 \
        unshare --net --pid --fork --kill-child --mount-proc "$0" "$@"
fi

ip link set lo up
ip address add 127.0.0.2/8 dev lo # getaddrinfo wants one address besides 127.0.0.1

home=$(mktemp -d)
trap 'rm -rf "$home"' EXIT
chmod 755 "$home"
mkdir "$home"/{bin,spool,state}
(umask 077 && head -c 1024 /dev/urandom >"$home/munge.key")

export SLURM_CONF=$home/slurm.conf
cat >"$SLURM_CONF" <<EOF
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
SlurmUser=root
AuthInfo=socket=$home/munge.socket
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_Core_Memory
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0
MinJobAge=43200
StateSaveLocation=$home/state
SlurmdSpoolDir=$home/spool
SlurmctldPidFile=$home/slurmctld.pid
SlurmdPidFile=$home/slurmd.pid
SlurmctldLogFile=$home/slurmctld.log
SlurmdLogFile=$home/slurmd.log
NodeName=localhost NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000
PartitionName=test Nodes=localhost Default=YES State=UP
EOF

# Snakemake's executor drops SLURM_CONF before it calls srun inside a job.
printf '#!/bin/sh\nSLURM_CONF=%q exec %q "$@"\n' "$SLURM_CONF" "$(command -v srun)" >"$home/bin/srun"
chmod +x "$home/bin/srun"
PATH=$home/bin:$PATH

munged --force --key-file="$home/munge.key" --socket="$home/munge.socket" \
    --pid-file="$home/munged.pid" --log-file="$home/munged.log" --seed-file="$home/munged.seed"
slurmctld
slurmd -N localhost

for _ in {1..60}; do
    if [[ $(sinfo --noheader --format=%T 2>/dev/null) == idle ]]; then
        "$@"
        exit
    fi
    sleep 0.5
done
echo "the node never became idle" >&2
tail "$home"/*.log >&2
exit 1
