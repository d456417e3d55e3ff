"""Kills a sample bank's servers, workers and database under a load of payments, and checks that nothing was lost.

    python -m benchmarks.faults postgresql|sqlite

It starts a PostgreSQL cluster of its own. As root it also mounts a small disk, and fills that.
"""

import argparse
import shutil
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

from benchmarks.faults.drill import Drill, say
from benchmarks.faults.machines import Cluster, Failed, Machine, small_disk, wait_until


def _run(folder: Path, stack: ExitStack, *, on_postgresql: bool, rounds: int, seed: int) -> None:
    can_fill = stack.enter_context(small_disk(disk := folder / "disk"))
    cluster = replica = None
    if on_postgresql:
        stack.callback((cluster := Cluster(disk / "primary", folder)).kill)
        wait_until("the database", cluster.is_up)
        stack.callback((replica := Cluster(folder / "replica", folder, follows=cluster)).kill)
        replica.start()
        urls = {"DATABASE_URL": cluster.url, "PAYSECURE_REPLICA_URL": replica.url}
        machines = [Machine(folder / name, folder, **urls) for name in ("one", "two")]
    else:
        machines = [Machine(disk / "one", folder)]
    machines[0].run("demo", "--no-serve")
    for machine in machines:
        if not machine.home.exists():
            # The keys are all that a further machine is given.
            machine.home.mkdir(mode=0o700)
            shutil.copy(machines[0].home / "keys.json", machine.home)
        stack.callback(machine.server.kill)
        stack.callback(machine.worker.kill)
        wait_until("a server", machine.is_ready)

    drill = Drill(machines, cluster, seed)
    with drill.load.running(drill.payers(), seed):
        drill.revoke_a_right()
        drill.rotate_keys()
        machines[0].run("backup", folder / "backup")
        if replica:
            drill.search_the_replica(replica)
            drill.stop_the_database()
        drill.kill_at_random(rounds)
        drill.interrupt_an_import(folder)
        if can_fill:
            drill.fill(disk)
        else:
            say("NOT TRIED: a full disk. Mounting a small one takes root.")
    drill.count_up()
    Machine(folder / "restored", folder).run("restore", folder / "backup")
    say("A backup that was made under load was restored to SQLite, and verified.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("database", choices=("postgresql", "sqlite"))
    parser.add_argument("--rounds", type=int, choices=range(1, 21), default=4, metavar="1..20", help="of each kill")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    (folder := Path(tempfile.mkdtemp(prefix="paysecure-faults-"))).chmod(0o755)
    try:
        with ExitStack() as stack:
            _run(
                folder, stack, on_postgresql=options.database == "postgresql", rounds=options.rounds, seed=options.seed
            )
    except Failed as why:
        sys.exit(f"FAILED: {why} The logs are in {folder}.")
    shutil.rmtree(folder)
    say("Passed.")


main()
