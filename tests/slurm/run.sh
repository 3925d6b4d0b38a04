#!/usr/bin/env bash
# Runs a study through a real one-node SLURM from Debian's packages. They are installed in an overlay that no other
# process sees, since Snakemake stalls while SLURM's client is installed and no controller answers.
# With --where-possible, a machine that cannot run it is no failure.
set -euo pipefail
cd "$(dirname "$0")/../.."

mode=${1:-}
cannot() {
    echo "The SLURM test did not run: $1."
    [ "$mode" = --where-possible ] && exit 0 || exit 1
}
if [ "$mode" != --inside ]; then
    [ "$(id -u)" = 0 ] || cannot "it needs root, to install packages"
    command -v apt-get >/dev/null || cannot "it needs Debian's packages"
    unshare --net --pid --fork --mount-proc true 2>/dev/null || cannot "it needs private namespaces"
    grep -qw overlay /proc/filesystems || cannot "it needs overlay mounts"
    if command -v sbatch >/dev/null; then cannot "this machine has SLURM already"; fi
    work=$(mktemp -d)
    trap 'rmdir "$work"' EXIT
    unshare --mount bash tests/slurm/run.sh --inside "$work"
    exit
fi

work=$2
mount -t tmpfs tmpfs "$work"
mkdir -p "$work"/{upper,scratch}/{etc,run,usr,var}
cp /etc/hosts /etc/resolv.conf "$work/upper/etc" || true # a container mounts these, and an overlay would hide them
for folder in etc run usr var; do
    mount -t overlay overlay -o "lowerdir=/$folder,upperdir=$work/upper/$folder,workdir=$work/scratch/$folder" "/$folder"
done

export DEBIAN_FRONTEND=noninteractive
apt-get update -qq
# RUNLEVEL=1 keeps the packages from starting their services on the real network.
RUNLEVEL=1 apt-get install -y -qq --no-install-recommends slurmctld slurmd slurm-client munge iproute2 >"$work/apt.log" 2>&1 ||
    { cat "$work/apt.log"; exit 1; }

# The daemons see only loopback, and end with their namespace.
unshare --net --pid --fork --kill-child --mount-proc bash tests/slurm/cluster.sh "$work" \
    .venv/bin/pytest -p no:cacheprovider --basetemp "$work/pytest" tests/slurm/test_slurm.py
