#!/usr/bin/env bash
# Runs a study through a real one-node SLURM from Debian's packages, and removes all that it installed.
# With --where-possible, a machine that cannot run it is no failure.
set -euo pipefail
cd "$(dirname "$0")/../.."

cannot() {
    echo "The SLURM test did not run: $1."
    [ "$optional" = --where-possible ] && exit 0 || exit 1
}
optional=${1:-}
[ "$(id -u)" = 0 ] || cannot "it needs root, to install packages"
command -v apt-get >/dev/null || cannot "it needs Debian's packages"
unshare --net --pid --fork --mount-proc true 2>/dev/null || cannot "it needs private namespaces"
# The job-step plugin drops SLURM_CONF, so the test's settings must lie in SLURM's default place.
if [ -e /etc/slurm/slurm.conf ] || command -v sbatch >/dev/null; then cannot "this machine has SLURM already"; fi

installed() { dpkg-query --show --showformat '${Package} ${db:Status-Status}\n' | awk '$2 != "not-installed" {print $1}' | sort; }
work=$(mktemp -d)
installed >"$work/before"
had_folder=$([ -d /etc/slurm ] && echo yes || echo no)
export DEBIAN_FRONTEND=noninteractive

clean_up() {
    rm -f /etc/slurm/slurm.conf
    installed | comm -13 "$work/before" - | xargs --no-run-if-empty dpkg --purge >/dev/null 2>&1 || echo "Some packages remain."
    [ "$had_folder" = yes ] || rm -rf /etc/slurm
    rm -rf "$work"
}
trap clean_up EXIT

apt-get update -qq
# RUNLEVEL=1 keeps the packages from starting their services on the real network.
RUNLEVEL=1 apt-get install -y -qq --no-install-recommends slurmctld slurmd slurm-client munge iproute2 >"$work/apt.log" 2>&1 ||
    { cat "$work/apt.log"; exit 1; }

# The daemons see only loopback, and end with their namespace.
unshare --net --pid --fork --kill-child --mount-proc bash tests/slurm/cluster.sh "$work" \
    .venv/bin/pytest tests/slurm/test_slurm.py
