"""What can be checked of deploy/ without a cluster."""

import importlib.util
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path
from unittest.mock import MagicMock

import psutil
import pytest
import yaml

from nephoclim.cli import build_app
from nephoclim.jobs.workflow import read_workflow
from tests.support.ingest import at, write_scenes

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


def test_the_workflow_that_the_docs_install_has_its_archives_where_the_service_may_write(tmp_path):
    unit = dict(
        re.findall(r"^(\w+)=(.*)", (DEPLOY / "systemd" / "nephoclim-refresh.service").read_text(), re.MULTILINE)
    )
    source, installed = re.search(
        r"install -D -m 644 (\S+) (\S+)", (DEPLOY.parent / "docs/deployment.md").read_text()
    ).groups()
    assert parsed(shlex.split(unit["ExecStart"]))["workflow"] == installed
    (copy := tmp_path / installed.lstrip("/")).parent.mkdir(parents=True)
    archives = read_workflow(shutil.copy(DEPLOY.parent / source, copy)).archives
    for path in (archives.scenes, archives.products):
        assert Path(path).is_relative_to(tmp_path.resolve() / "var/lib" / unit["StateDirectory"])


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


@pytest.fixture
def recipe():
    pytest.importorskip("dask_jobqueue")
    spec = importlib.util.spec_from_file_location("run_on_slurm", DEPLOY / "slurm" / "run_on_slurm.py")
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    return module


def test_the_slurm_script_hands_its_options_to_run(recipe, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(recipe, "slurm_cluster", MagicMock())
    monkeypatch.setattr(recipe, "Client", MagicMock())
    monkeypatch.setattr(sys, "argv", ["run_on_slurm.py", "scenes.nc", "--to", "out", "--method", "published"])
    assert recipe.main() == 2
    write_scenes(tmp_path / "scenes.nc", [at(0)])
    assert recipe.main() == 0
    assert "Analysed 1 simulated image with the published method" in capsys.readouterr().out


def test_the_slurm_jobs_use_tls_and_one_thread_a_process(recipe, tmp_path, monkeypatch):
    loopback = next(name for name in psutil.net_if_addrs() if name.startswith("lo"))
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(
        sys, "argv", ["run_on_slurm.py", "scenes", "--to", "out", "--cores", "4", "--interface", loopback]
    )
    with recipe.slurm_cluster(recipe.read_arguments()) as cluster:
        script = cluster.job_script()
    for part in ("--cpus-per-task=4", "--mem=5G", "tls://127.0.0.1:", "--nthreads 1", "--nworkers 4", "--tls-cert"):
        assert part in script
