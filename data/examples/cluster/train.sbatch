#!/usr/bin/env bash
# Two nodes of four GPUs:  sbatch data/examples/cluster/train.sbatch case=m_g_p_n
# One node of two:         sbatch --nodes=1 --ntasks-per-node=2 --gres=gpu:2 data/examples/cluster/train.sbatch
# Submit it from the checkout, after `make install`. data/ and runs/ must be on a file system that all nodes share.
# Keep --time well above the ten minutes of --signal, or the job stops before it has trained.
#SBATCH --job-name=plasolver
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=4
#SBATCH --gres=gpu:4
#SBATCH --cpus-per-task=8
#SBATCH --time=24:00:00
#SBATCH --requeue
#SBATCH --open-mode=append
#SBATCH --signal=B:USR1@600

plasolver=${PLASOLVER:-.venv/bin/plasolver}
max_restarts=100
stopped_by_sigterm=143
near_limit='' ending=''

# SLURM sends USR1 to this script ten minutes before the time limit. On SIGTERM the ranks save and exit.
trap 'near_limit=1' USR1
# SLURM sends TERM to this script when it ends the job itself: on scancel, or on pre-emption, where it also requeues.
# The script must stay until the ranks have saved.
trap 'ending=1' TERM

# A requeued job keeps its id, and so its run folder. Some releases of srun do not inherit --cpus-per-task.
# When one rank exits, the others get five minutes: rank 0 still has to write the report and close its logs.
srun --cpus-per-task="${SLURM_CPUS_PER_TASK:-1}" --kill-on-bad-exit=0 --wait=300 \
    "$plasolver" train scale=paper trainer.strategy=ddp \
    trainer.num_nodes="$SLURM_JOB_NUM_NODES" trainer.devices="${SLURM_NTASKS_PER_NODE:-auto}" \
    data.workers="${SLURM_CPUS_PER_TASK:-1}" run.dir="runs/job-$SLURM_JOB_ID" "$@" &
step=$!

# scancel reaches only a step that has started, so it is repeated each minute.
next_signal=0
while kill -0 "$step" 2>/dev/null; do
    if [[ $near_limit ]] && ((SECONDS >= next_signal)); then
        scancel --signal=TERM "$SLURM_JOB_ID"
        next_signal=$((SECONDS + 60))
    fi
    sleep 0.5
done
wait "$step"
status=$?

# Requeue a run that a signal stopped, and not one that finished or failed. A pre-emption with a grace time sends
# SIGTERM to the ranks alone, so it shows only in their exit code.
if [[ ! $ending ]] && { ((status == stopped_by_sigterm)) || { [[ $near_limit ]] && ((status > 128)); }; }; then
    if ((${SLURM_RESTART_COUNT:-0} >= max_restarts)); then
        echo "Not requeued after $max_restarts restarts. Submit it again with a longer --time and the same run.dir." >&2
    elif scontrol requeue "$SLURM_JOB_ID"; then
        exit 0
    else
        echo "SLURM refused to requeue the job. Submit it again with the same run.dir to resume." >&2
    fi
fi
exit "$status"
