"""The schedulers' commands as scripts, which answer in the words of SLURM and OpenPBS."""

import pytest

from landloom.errors import ClusterError
from landloom.infra.keeper import Keeper
from landloom.infra.profiles import Profile
from landloom.infra.queues import Queue, RefusedError
from landloom.infra.submission import send_patiently
from tests.support import wrap_commands

BUSY = "sbatch: error: Batch job submission failed: Socket timed out on send/recv operation"
POLICY = "sbatch: error: Batch job submission failed: Job violates accounting/QOS policy (job submit limit)"


@pytest.mark.parametrize(
    ("words", "lasting"),
    [
        (BUSY, False),
        (f"sbatch: error: QOSMaxSubmitJobPerUserLimit\n{POLICY}", False),
        (f"sbatch: error: QOSMaxWallDurationPerJobLimit\n{POLICY}", True),
        ("qsub: would exceed complex's per-user limit", False),
        ("qsub: cannot connect to server head (errno=15010)", False),
        ("sbatch: error: invalid partition specified: absent", True),
        ("sbatch: error: Batch job submission failed: Requested node configuration is not available", True),
        ("qsub: Job violates queue and/or server resource limits", True),
    ],
)
def test_only_a_request_that_can_never_be_met_is_lasting(words, lasting):
    refusal = RefusedError("submit", words)
    assert (refusal.lasting, refusal.passing) == (lasting, not lasting)


@pytest.fixture
def slurm(tmp_path, monkeypatch):
    """Its queue is the file `jobs`. Each line of `answers` is for one sbatch: `ok`, `lost` or a refusal."""
    sbatch = f"""
        env > $HERE/env; answer=$(head -1 $HERE/answers); sed -i 1d $HERE/answers; job=$(wc -l < $HERE/sbatch.calls)
        case "$answer" in ok|lost|"") echo "$job ours" >> $HERE/jobs;; *) echo "$answer" >&2; exit 1;; esac
        [ "$answer" = lost ] && echo "{BUSY}" >&2 && exit 1
        echo "Submitted batch job $job on cluster far"
    """
    squeue = '[[ "$*" = *--clusters=far* ]] && echo "CLUSTER: far" && cat $HERE/jobs; true'
    wrap_commands(tmp_path, monkeypatch, sbatch=sbatch, squeue=squeue, scancel="echo '77 theirs' > $HERE/jobs")
    (tmp_path / "jobs").write_text("77 theirs\n")

    def keeper(*answers, slots=3):
        (tmp_path / "answers").write_text("".join(f"{answer}\n" for answer in answers))
        profile = Profile(scheduler="slurm", max_jobs=3, directives=("--clusters=far",), workdir=str(tmp_path))
        queue = Queue.of(profile, "run", "work")
        queue.name = "ours"
        made = Keeper(profile, queue, tmp_path / "worker.sh", dict)
        made.want(slots)
        return made

    return keeper


def tend(keeper, seconds):
    for now in range(1, seconds):
        keeper.tend(float(now))


def calls(folder, command):
    return (folder / f"{command}.calls").read_text().splitlines()


def test_refusals_are_waited_out_and_a_job_whose_answer_was_lost_is_not_sent_twice(slurm, tmp_path):
    keeper = slurm(BUSY, "ok", POLICY, POLICY, "lost", "sbatch: error: Invalid account", "ok")
    tend(keeper, 600)
    assert (keeper.queue.alive(), len(calls(tmp_path, "sbatch"))) == ({"2", "5", "7"}, 7)
    assert len(calls(tmp_path, "squeue")) < 25  # in ten minutes
    assert "testsecret" not in (tmp_path / "env").read_text()
    assert keeper.queue.clear()
    assert "--clusters=far" in calls(tmp_path, "scancel")[0]
    assert "77" not in calls(tmp_path, "scancel")[0]


@pytest.mark.parametrize(("words", "tries"), [("invalid partition specified", 1), ("Ask the help desk", 5)])
def test_a_hopeless_request_is_an_error(slurm, tmp_path, words, tries):
    with pytest.raises(ClusterError, match=f"sbatch refused the job: {words}"):
        tend(slurm(*[words] * 9), 600)
    assert len(calls(tmp_path, "sbatch")) == tries


def test_jobs_without_work_are_cancelled(slurm, tmp_path):
    keeper = slurm()
    tend(keeper, 10)
    keeper.want(0)
    tend(keeper, 200)
    assert keeper.queue.alive() == set()


def test_a_driver_is_submitted_once_through_a_time_out(slurm, tmp_path):
    assert send_patiently(slurm(BUSY, "lost").queue, tmp_path / "driver.sh", 60) == "2"
    assert len(calls(tmp_path, "sbatch")) == 2


def test_pbs_is_asked_only_for_the_users_jobs(tmp_path, monkeypatch):
    qstat = """
        [ "$1" = -f ] && printf 'Job Id: %s\\n    Job_Name = %s\\n' 8.head.example.org ours 9.head ours2 && exit
        printf 'head:\\nJob ID Username Queue Jobname SessID NDS TSK Memory Time S Time\\n------ ---\\n'
        for job in 6:F 7:R 8:Q 9:Q; do echo "${job%:*}.head.exampl* me workq our* -- 1 4 8gb 04:00 ${job#*:} --"; done
    """
    wrap_commands(tmp_path, monkeypatch, qsub="echo 7.head.example.org", qstat=qstat, qdel="")
    queue = Queue("pbs", "ours", user="me", jobs={"6": "6.head"})
    assert queue.send(tmp_path / "worker.sh") == "7.head.example.org"
    assert queue.alive() == queue.alive() == {"7", "8"}
    queue.stop(["7", "8"])
    assert calls(tmp_path, "qstat") == ["-u me", "-f 8 9", "-u me"]
    assert calls(tmp_path, "qdel") == ["7.head.example.org 8.head.example.org"]
