"""What can be checked of deploy/ without a cluster."""

import importlib.util
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
import yaml

from nephoclim.cli import build_app
from nephoclim.jobs.workflow import read_workflow

DEPLOY = Path(__file__).parents[1] / "deploy"


def parsed(command):
    """The arguments that the command line makes of a command, which is not run."""
    assert Path(command[0]).name == "nephoclim"
    return build_app().parse_args(command[1:], exit_on_error=False)[1].arguments


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="systemd is not installed")
def test_systemd_finds_no_fault_in_the_units(tmp_path):
    for unit in (DEPLOY / "systemd").iterdir():
        (tmp_path / unit.name).write_text(unit.read_text().replace("/opt/nephoclim/bin/nephoclim", sys.executable))
    said = subprocess.run(
        ["systemd-analyze", "verify", *tmp_path.iterdir()], capture_output=True, text=True, check=True
    )
    assert "nephoclim" not in said.stdout + said.stderr


def test_the_service_runs_a_command_that_exists():
    lines = (DEPLOY / "systemd" / "nephoclim-refresh.service").read_text().splitlines()
    (command,) = (line.removeprefix("ExecStart=") for line in lines if line.startswith("ExecStart="))
    assert parsed(shlex.split(command))["workflow"] == "/etc/nephoclim/workflow.toml"


def test_the_cronjob_and_the_workers_reach_the_schedulers_service():
    files = [DEPLOY / "kubernetes" / name for name in ("cluster.yaml", "cronjob.yaml")]
    found = {
        (each["kind"], each["metadata"]["name"]): each["spec"]
        for file in files
        for each in yaml.safe_load_all(file.read_text())
    }
    service = found["Service", "nephoclim-scheduler"]
    address = f"tcp://nephoclim-scheduler:{service['ports'][0]['port']}"
    assert service["selector"] == found["Deployment", "nephoclim-scheduler"]["template"]["metadata"]["labels"]
    assert address in found["Deployment", "nephoclim-worker"]["template"]["spec"]["containers"][0]["command"]
    job = found["CronJob", "nephoclim-refresh"]["jobTemplate"]["spec"]["template"]
    assert parsed(job["spec"]["containers"][0]["command"])["scheduler"] == address
    admitted = found["NetworkPolicy", "nephoclim"]["ingress"][0]["from"][0]["podSelector"]["matchLabels"]
    assert admitted.items() <= job["metadata"]["labels"].items()


def test_the_cronjobs_workflow_is_valid_and_keeps_nothing_on_a_pods_disk():
    archives = read_workflow(DEPLOY / "kubernetes" / "workflow.toml").archives
    assert archives.scenes.startswith("s3://")
    assert archives.products.startswith("s3://")


def test_the_slurm_jobs_use_tls_and_one_thread_a_process(tmp_path, monkeypatch):
    pytest.importorskip("dask_jobqueue")
    spec = importlib.util.spec_from_file_location("run_on_slurm", DEPLOY / "slurm" / "run_on_slurm.py")
    spec.loader.exec_module(recipe := importlib.util.module_from_spec(spec))
    loopback = next(name for name in psutil.net_if_addrs() if name.startswith("lo"))
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(
        sys, "argv", ["run_on_slurm.py", "scenes", "--to", "out", "--cores", "4", "--interface", loopback]
    )
    with recipe.slurm_cluster(recipe.read_arguments()) as cluster:
        script = cluster.job_script()
    for part in ("--cpus-per-task=4", "--mem=5G", "tls://127.0.0.1:", "--nthreads 1", "--nworkers 4", "--tls-cert"):
        assert part in script
