"""Analyse a scene archive on workers that SLURM starts. Needs ``pip install 'nephoclim[hpc]'``.

The archives, the Python environment and the folder that this runs in must be on a file system that the nodes share.
"""

import argparse
import sys
from pathlib import Path

from dask_jobqueue import SLURMCluster
from distributed import Client

import nephoclim as nc


def read_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenes", help="the scene archive")
    parser.add_argument("--to", required=True, help="the products archive")
    parser.add_argument("--nwp", action="append", help="an NWP file, folder or glob; may be repeated")
    parser.add_argument("--nwp-tolerance")
    parser.add_argument("--method", default="improved")
    parser.add_argument("--settings", help="a TOML file")
    parser.add_argument("--start")
    parser.add_argument("--end")
    parser.add_argument("--jobs", type=int, default=4, help="SLURM jobs to submit")
    parser.add_argument("--cores", type=int, default=8, help="worker processes in each job")
    parser.add_argument("--walltime", default="04:00:00", help="of each job")
    parser.add_argument("--partition")
    parser.add_argument("--account")
    parser.add_argument("--interface", help="the network that the nodes share, such as ib0")
    return parser.parse_args()


def slurm_cluster(arguments: argparse.Namespace) -> SLURMCluster:
    folder = Path("slurm-logs")
    folder.mkdir(exist_ok=True)
    return SLURMCluster(
        job_name="nephoclim",
        queue=arguments.partition,
        account=arguments.account,
        walltime=arguments.walltime,
        cores=arguments.cores,
        processes=arguments.cores,
        # dask pauses a worker at 80% of its share, so this leaves each the 1 GiB that it may need.
        memory=f"{1280 * arguments.cores}MiB",
        interface=arguments.interface,
        log_directory=str(folder),
        # Whoever reaches a scheduler can run code as you: admit only holders of a certificate made for this run.
        security=True,
        shared_temp_directory=str(folder),
        scheduler_options={"dashboard_address": "127.0.0.1:0"},
        worker_extra_args=["--no-dashboard", "--dashboard-address", "127.0.0.1:0"],
    )


def main() -> int:
    arguments = read_arguments()
    with slurm_cluster(arguments) as cluster, Client(cluster):
        cluster.scale(jobs=arguments.jobs)
        try:
            report = nc.run(
                arguments.scenes,
                to=arguments.to,
                atmosphere=arguments.nwp,
                nwp_tolerance=arguments.nwp_tolerance,
                method=arguments.method,
                settings=arguments.settings,
                start=arguments.start,
                end=arguments.end,
                progress=True,
            )
        except nc.NephoclimError as error:
            print(f"Error: {error}", file=sys.stderr)
            return 2 if isinstance(error, nc.InputError) else 1
    print(report)
    return 0


if __name__ == "__main__":
    sys.exit(main())
