#!/usr/bin/env bash
# Two nodes of four GPUs:  sbatch data/examples/cluster/train.sbatch case=m_g_p_n
# Submit it from the checkout, after `make install`. data/ and runs/ must be on a file system that all nodes share.
#SBATCH --job-name=plasolver
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=4
#SBATCH --gres=gpu:4
#SBATCH --cpus-per-task=8
#SBATCH --time=24:00:00
#SBATCH --requeue
#SBATCH --open-mode=append
#SBATCH --signal=B:USR1@600

# Ten minutes before the limit, have the ranks save and stop, then queue the same job again. It keeps its id, and so
# its run folder, and resumes. Preemption needs nothing more: SLURM sends SIGTERM and requeues by itself.
requeue() {
    scancel --signal=TERM "$SLURM_JOB_ID"
    wait
    scontrol requeue "$SLURM_JOB_ID"
}
trap requeue USR1

srun .venv/bin/plasolver train scale=paper trainer.strategy=ddp \
    trainer.num_nodes="$SLURM_JOB_NUM_NODES" trainer.devices="$SLURM_NTASKS_PER_NODE" \
    data.workers="$SLURM_CPUS_PER_TASK" run.dir="runs/job-$SLURM_JOB_ID" "$@" &
wait $!
