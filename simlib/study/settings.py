"""The top-level keys of a study file other than `sweeps`: where results go and where to run."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Literal

from simlib.model import Param
from simlib.study import limits

_POSITIVE = Param(above=0)
_MB_PER_CORE = 2000


@dataclass(frozen=True)
class Settings:
    """The manual's pages on the study file and on clusters explain each key."""

    results_dir: str = "results"
    report: str = ""
    caveat: str = ""
    max_store_gb: Annotated[float, _POSITIVE] = limits.STORE_GB
    dask_cluster: Literal["local", "slurm", "pbs", "sge", "lsf"] = "local"
    dask_workers: Annotated[int, _POSITIVE] = 16
    dask_cores: Annotated[int, _POSITIVE] = 1
    dask_mem_mb: Annotated[int | None, _POSITIVE] = None
    dask_runtime: Annotated[int, _POSITIVE] = 60
    dask_queue: str = ""
    dask_account: str = ""
    dask_host: str = ""
    dask_interface: str = ""
    dask_tls: bool = True
    dask_wait_s: Annotated[float | None, _POSITIVE] = None
    dask_scheduler: str = ""
    dask_tls_ca: str = ""
    dask_tls_cert: str = ""
    dask_tls_key: str = ""

    @property
    def results_path(self) -> Path:
        """`results_dir` as a path, with `~` expanded."""
        return Path(self.results_dir).expanduser()

    @property
    def job_mem_mb(self) -> int:
        """The memory of one queue job, for all its cores together."""
        return self.dask_mem_mb or _MB_PER_CORE * self.dask_cores

    def with_room_for(self, cores: int, mem_mb: int) -> "Settings":
        """Return settings under which a queue job can hold a point of this size."""
        wide = replace(self, dask_cores=max(self.dask_cores, cores))
        return wide if mem_mb <= wide.job_mem_mb else replace(wide, dask_mem_mb=mem_mb)

    def __post_init__(self) -> None:
        if not self.results_dir.strip() or set(self.results_dir) & set("{}\0\n"):
            raise ValueError(
                f"results_dir: {self.results_dir!r} is not allowed; it must name a folder, "
                "without braces, which Snakemake reads as wildcards"
            )
        # These go into job scripts.
        for key in ("dask_queue", "dask_account", "dask_host", "dask_interface"):
            if not re.fullmatch(r"[\w.,:@/+-]*", value := getattr(self, key)):
                raise ValueError(f"{key}: {value!r} is not allowed (letters, digits and .,:@/+-_)")
        if self.dask_host and self.dask_interface:
            raise ValueError("dask_host and dask_interface exclude each other; keep one")
        if bool(self.dask_tls_ca) != bool(self.dask_tls_cert):
            raise ValueError("dask_tls_ca and dask_tls_cert are needed together")
