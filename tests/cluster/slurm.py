"""The nodes and the user of the cluster that services.sh sets up."""

import os
import subprocess
import tempfile
from pathlib import Path

import psutil

from tests.project import Project, wait_for

USER = "researcher"
# These addresses exist only inside the network namespace of services.sh.
LOGIN = "10.77.0.100"


def output_of(*words):
    return subprocess.run(words, stdout=subprocess.PIPE, text=True, check=True).stdout


class Node:
    """A slurmd with a network, a host name, process ids and a TMPDIR of its own."""

    def __init__(self, name):
        self.name, self._process = name, None

    def boot(self):
        """Start the node, unless it runs, and wait until it takes jobs."""
        if self._process is None:
            self.set_link("up")
            script = f'hostname {self.name} && mount -t tmpfs tmpfs "$TMPDIR" && slurmd -D -c; exit'
            apart = ["--mount", "--uts", "--pid", "--fork", "--kill-child", "--mount-proc"]
            network = ["nsenter", f"--net=/run/netns/{self.name}"]
            self._process = subprocess.Popen([*network, "unshare", *apart, "bash", "-c", script])
        state = ["sinfo", "--noheader", "--partition=test", f"--nodes={self.name}", "--format=%t"]
        wait_for(lambda: output_of(*state).strip() in ("idle", "mix", "alloc"))

    def lose(self):
        """Cut the network first, so that no peer is told, and then end all its processes."""
        self.set_link("down")
        self._first_process().kill()
        self._process.wait()
        self._process = None
        # Slurm would find this out by itself after five minutes.
        output_of("scontrol", "update", f"nodename={self.name}", "state=down", "reason=lost")

    def set_link(self, state):
        output_of("ip", "link", "set", self.name.replace("node", "cable"), state)

    def run(self, *words):
        """Run a command among the node's mounts, and return its output."""
        return output_of("nsenter", "--mount", f"--target={self._first_process().pid}", *words)

    def _first_process(self):
        (first,) = psutil.Process(self._process.pid).children()
        return first


class UsersProject(Project):
    """A project in the home folder of a user who is not root, and who runs its commands."""

    def __init__(self, name="my stüdy"):
        self.home = Path(os.environ["SIMLIB_TEST_CLUSTER"], "home")
        super().__init__(Path(tempfile.mkdtemp(prefix=name, dir=self.home)))

    def start(self, *words, env=None, **options):
        output_of("chown", "-R", f"{USER}:", self.folder)
        kept = {name: value for name, value in os.environ.items() if not name.startswith("XDG_")}
        env = kept | {"HOME": str(self.home), "USER": USER, "LOGNAME": USER} | (env or {})
        return super().start(*words, env=env, user=USER, group=USER, extra_groups=[], **options)

    def jobs(self, columns="%T", states="PENDING,RUNNING"):
        """Return a line for each job that was submitted from this folder."""
        options = ["--all", "--noheader", f"--states={states}", f"--format={columns}|%Z"]
        lines = output_of("squeue", *options).splitlines()
        return [line.split("|")[0] for line in lines if line.endswith(f"|{self.folder}")]
