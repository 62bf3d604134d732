"""``--workers`` and ``--scheduler``."""

from __future__ import annotations

import contextlib
import logging
from collections.abc import Iterator

from demoarray.core.errors import InputError, import_extra

_CONNECT_SECONDS = 10


@contextlib.contextmanager
def computing_on(workers: int | None, scheduler: str | None) -> Iterator[None]:
    """Make a cluster dask's default. Each local worker has one thread, so cores are not shared."""
    if workers is None and scheduler is None:
        yield
        return
    if workers is not None and scheduler is not None:
        raise InputError("Give --workers to start a cluster or --scheduler to join one, not both.")
    distributed = import_extra("distributed", "distributed", "A cluster")
    with contextlib.ExitStack() as stack:
        target = scheduler or stack.enter_context(
            distributed.LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address=None,
                silence_logs=logging.CRITICAL,
                scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            )
        )
        try:
            stack.enter_context(distributed.Client(target, timeout=_CONNECT_SECONDS))
        except (OSError, ValueError) as error:
            raise InputError(f"No dask scheduler answers at {scheduler}: {error}") from None
        yield
