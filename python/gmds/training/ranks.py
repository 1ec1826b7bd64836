"""Data parallelism: `torch.distributed` over the ranks of `mpiexec`."""

import socket
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import torch.distributed as dist
from torch import Tensor

from gmds import parallel


@contextmanager
def summing_over_ranks() -> Iterator[Callable[[Tensor], object]]:
    """Yield a function that replaces a CPU tensor by its sum over all ranks."""
    if parallel.size() == 1:
        yield lambda tensor: None
        return
    host = socket.gethostname()
    stores = []

    def open_store() -> tuple[str, int]:
        stores.append(dist.TCPStore("localhost", 0, is_master=True, wait_for_workers=False))
        return host, stores[0].port

    root, port = parallel.on_root(open_store)
    store = stores[0] if stores else dist.TCPStore("localhost" if root == host else root, port)
    dist.init_process_group("gloo", store=store, rank=parallel.rank(), world_size=parallel.size())
    try:
        yield dist.all_reduce
    finally:
        dist.destroy_process_group()
