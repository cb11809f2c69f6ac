"""Data-parallel training on one machine."""

import os
import socket

from lightning.pytorch.strategies import DDPStrategy
from torch import distributed

_LOOPBACK = "127.0.0.1"


class LoopbackDDP(DDPStrategy):
    """Lightning's DDP, but its processes meet on loopback. Torch's own would listen to the
    network.
    """

    def setup_distributed(self) -> None:
        assert self.cluster_environment is not None
        self.set_world_ranks()
        if not distributed.is_initialized():
            for _, name in socket.if_nameindex():
                if name in ("lo", "lo0"):
                    os.environ.setdefault("GLOO_SOCKET_IFNAME", name)
            port, first = self.cluster_environment.main_port, self.global_rank == 0
            listener = socket.create_server((_LOOPBACK, port)).detach() if first else None
            store = distributed.TCPStore(
                _LOOPBACK, port, self.world_size, first, master_listen_fd=listener, use_libuv=False
            )
            distributed.init_process_group(
                self._get_process_group_backend(),
                store=store,
                rank=self.global_rank,
                world_size=self.world_size,
            )
        super().setup_distributed()
