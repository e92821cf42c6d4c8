"""The schedulers' commands as scripts, which answer in the words of SLURM and OpenPBS."""

import json
from dataclasses import asdict

import pytest

from landloom.errors import ClusterError
from landloom.infra.batch.answers import JobRefusedError, Listed
from landloom.infra.batch.driver_job import DriverJob
from landloom.infra.batch.queues import Queue, clear_abandoned
from landloom.infra.batch.submission import Orders, send_patiently
from landloom.infra.batch.worker_jobs import WorkerJobs
from landloom.infra.profiles import Profile
from tests.support import wrap_commands

BUSY = "sbatch: error: Batch job submission failed: Socket timed out on send/recv operation"
POLICY = "sbatch: error: Batch job submission failed: Job violates accounting/QOS policy (job submit limit)"


@pytest.mark.parametrize(
    ("words", "permanent"),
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
def test_only_a_request_that_can_never_be_met_is_permanent(words, permanent):
    refusal = JobRefusedError("submit", words)
    assert (refusal.permanent, refusal.temporary) == (permanent, not permanent)


@pytest.fixture
def slurm(tmp_path, monkeypatch):
    """Its queue is the file `jobs`. Each line of `answers` is for one sbatch: `ok`, `lost` or a refusal."""
    sbatch = f"""
        line="|ours|PD|$(cat $HERE/reason)"
        env > $HERE/env; answer=$(head -1 $HERE/answers); sed -i 1d $HERE/answers; job=$(wc -l < $HERE/sbatch.calls)
        case "$answer" in ok|lost|"") echo "$job$line" >> $HERE/jobs;; *) echo "$answer" >&2; exit 1;; esac
        [ "$answer" = lost ] && echo "{BUSY}" >&2 && exit 1
        echo "Submitted batch job $job on cluster far"
    """
    squeue = '[[ "$*" = *--clusters=far* ]] && echo "CLUSTER: far" && cat $HERE/jobs; true'
    wrap_commands(tmp_path, monkeypatch, sbatch=sbatch, squeue=squeue, scancel="echo '77|theirs|R|None' > $HERE/jobs")
    (tmp_path / "reason").write_text("None")
    (tmp_path / "jobs").write_text("77|theirs|R|None\n")

    def worker_jobs(*answers, slots=3):
        (tmp_path / "answers").write_text("".join(f"{answer}\n" for answer in answers))
        profile = Profile(scheduler="slurm", max_jobs=3, directives=("--clusters=far",), workdir=str(tmp_path))
        queue = Queue.of(profile, "run", "work")
        queue.name = "ours"
        made = WorkerJobs(profile, queue, tmp_path / "worker.sh", dict)
        made.want(slots)
        return made

    return worker_jobs


def tend(worker_jobs, seconds):
    for now in range(1, seconds):
        worker_jobs.tend(float(now))


def calls(folder, command):
    return (folder / f"{command}.calls").read_text().splitlines()


def test_refusals_are_waited_out_and_a_job_whose_answer_was_lost_is_not_sent_twice(slurm, tmp_path):
    worker_jobs = slurm(BUSY, "ok", POLICY, POLICY, "lost", "sbatch: error: Invalid account", "ok")
    tend(worker_jobs, 600)
    assert (set(worker_jobs.queue.listing()), len(calls(tmp_path, "sbatch"))) == ({"2", "5", "7"}, 7)
    assert len(calls(tmp_path, "squeue")) < 25  # in ten minutes
    assert "testsecret" not in (tmp_path / "env").read_text()
    assert worker_jobs.queue.clear()
    assert "--clusters=far" in calls(tmp_path, "scancel")[0]
    assert "77" not in calls(tmp_path, "scancel")[0]


@pytest.mark.parametrize(("words", "tries"), [("invalid partition specified", 1), ("Ask the help desk", 5)])
def test_a_hopeless_request_is_an_error(slurm, tmp_path, words, tries):
    with pytest.raises(ClusterError, match=f"sbatch refused the job: {words}"):
        tend(slurm(*[words] * 9), 600)
    assert len(calls(tmp_path, "sbatch")) == tries


def test_jobs_without_work_are_cancelled(slurm, tmp_path):
    worker_jobs = slurm()
    tend(worker_jobs, 10)
    worker_jobs.want(0)
    tend(worker_jobs, 200)
    assert worker_jobs.queue.listing() == {}


def test_the_reason_for_a_wait_is_told_and_a_final_one_ends_the_run(slurm, tmp_path):
    (tmp_path / "reason").write_text("QOSMaxJobsPerUserLimit")
    tend(worker_jobs := slurm(), 600)
    assert worker_jobs.waiting == "3 of its 3 worker job(s) wait: QOSMaxJobsPerUserLimit."
    (tmp_path / "jobs").write_text("2|ours|PD|QOSMaxWallDurationPerJobLimit\n")
    with pytest.raises(ClusterError, match="worker job 2 can never start: QOSMaxWallDurationPerJobLimit"):
        worker_jobs.tend(1000.0)


@pytest.mark.parametrize(
    ("comment", "never"),
    [
        ("Can Never Run: Insufficient amount of resource: mem (R: 858307mb A: 64gb T: 64gb)", True),
        ("Not Running: Insufficient amount of resource: ncpus (R: 8 A: 2 T: 16) on all of the nodes", False),
    ],
)
def test_pbs_says_why_a_job_waits_in_a_comment_of_several_lines(tmp_path, monkeypatch, comment, never):
    full = f"Job Id: 8.head\n    Job_Name = ours\n    comment = {comment[:64]}\n\t{comment[64:]}\n    etime = Fri\n"
    (tmp_path / "full").write_text(full)
    qstat = '[ "$1" = -f ] && cat $HERE/full || echo "8.head me workq ours -- 1 4 8gb 04:00 Q --"'
    wrap_commands(tmp_path, monkeypatch, qstat=qstat)
    (job,) = Queue("pbs", "ours").listing().values()
    assert (job.reason, job.never_starts) == (comment, never)


def test_a_refusal_on_a_compute_node_names_both_mends(monkeypatch):
    words = "qsub: Bad UID for job execution"
    assert "flatuid" not in str(JobRefusedError("qsub", words))
    monkeypatch.setenv("PBS_JOBID", "7.head")
    assert "set `nodes`" in str(refusal := JobRefusedError("qsub", words))
    assert "set server flatuid=true" in str(refusal)
    assert refusal.permanent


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
    assert queue.listing() == queue.listing() == {"7": Listed(False), "8": Listed(True)}
    queue.stop(["7", "8"])
    assert calls(tmp_path, "qstat") == ["-u me", "-f 8 9", "-u me", "-f 8"]
    assert calls(tmp_path, "qdel") == ["7.head.example.org 8.head.example.org"]


def test_the_key_of_a_killed_driver_without_worker_jobs_is_removed(tmp_path):
    for name in ("landloom-cluster-a", "other"):
        (tmp_path / name).mkdir()
        (tmp_path / name / "key.pem").write_text("secret")
        clear_abandoned(str(tmp_path / name))
    assert [path.name for path in tmp_path.iterdir()] == ["other"]


def test_a_driver_with_failed_tiles_is_not_blamed_for_an_earlier_jobs_traceback(slurm, tmp_path, monkeypatch):
    slurm().queue.record(tmp_path)
    (tmp_path / "orders.json").write_text(json.dumps(asdict(Orders(str(tmp_path / "store"), 60, 10))))
    (log := tmp_path / "driver.log").write_text("Traceback (most recent call last):\nOSError: earlier\n")
    endings = []
    monkeypatch.setattr(DriverJob, "_end_submission", lambda _, ending: endings.append(ending))
    for written in ("1 tile failed\n", "Traceback (most recent call last):\nOSError: now\n"):
        job = DriverJob(tmp_path)
        log.write_text(log.read_text() + written)
        job._driver_ended(1)
    assert endings == [None, "OSError: now"]
