"""The workers of a Dask scheduler that is already running."""

import threading
from contextlib import ExitStack, suppress
from typing import Any

from distributed import Client, Security

from simlib.backends.dask import DaskBackend
from simlib.errors import RunError
from simlib.study.settings import Settings

_CONNECT_S = 15
_VERSIONS_S = 5


class AddressBackend(DaskBackend):
    """The workers of a scheduler that someone else runs."""

    def __init__(self, settings: Settings) -> None:
        super().__init__()
        self.settings = settings
        self.patience_s = settings.dask_wait_s or self.patience_s

    def _open(self, stack: ExitStack) -> Client:
        settings, security = self.settings, None
        try:
            if settings.dask_tls_ca:
                security = Security(
                    tls_ca_file=settings.dask_tls_ca,
                    tls_client_cert=settings.dask_tls_cert,
                    tls_client_key=settings.dask_tls_key or None,
                    require_encryption=True,
                )
            client = Client(
                settings.dask_scheduler,
                security=security,
                timeout=min(self.patience_s, _CONNECT_S),
                set_as_default=False,
            )
        except Exception as error:
            cause = error.__cause__ or error
            raise RunError(
                f"cannot reach the Dask scheduler at {settings.dask_scheduler} ({cause}); check "
                "'dask_scheduler' and, for tls://, the 'dask_tls_' keys"
            ) from None
        stack.callback(client.close, timeout=5)
        _refuse_other_dask(client)
        return client

    def _advice(self) -> str:
        return f" on {self.settings.dask_scheduler}; start one, or raise 'dask_wait_s'"


def _refuse_other_dask(client: Client) -> None:
    """Another Python or Dask could not even read the task that compares the other versions."""
    found: Any = {}

    def ask() -> None:
        with suppress(Exception):
            found.update(client.get_versions())

    # The answer waits for every worker, so a frozen one withholds it.
    (asking := threading.Thread(target=ask, daemon=True)).start()
    asking.join(_VERSIONS_S)
    if not found:
        return
    here = found["client"]["packages"]
    others = {"the scheduler": found["scheduler"]}
    others |= {f"the worker {address}": entry for address, entry in found["workers"].items()}
    for who, entry in others.items():
        for name in ("python", "distributed"):
            there = entry["packages"][name]
            if there.split(".")[:2] != here[name].split(".")[:2]:
                raise RunError(f"refused {who}: {name} is {there} there and {here[name]} here")
