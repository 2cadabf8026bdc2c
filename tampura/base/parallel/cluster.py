"""Workers of a Dask cluster. Its scheduler redoes the jobs of a worker that dies."""

from collections.abc import Generator

from tampura.base.errors import input_error, require_extra
from tampura.base.parallel.workers import Lost, Shipment, Task, Workers, work

_CONNECT_SECONDS = 10
_FIRST_WORKER_SECONDS = 60


class Cluster(Workers):
    """The workers of the Dask scheduler at an address."""

    def __init__(self, shipment: Shipment, address: str) -> None:
        require_extra("cluster", "distributed", "a cluster")
        from distributed import Client

        try:
            self._client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            hint = "Give the address that `dask scheduler` prints, such as tcp://HOST:8786."
            raise input_error(f"no Dask scheduler answers at '{address}': {error}", None, hint) from None
        try:
            self._client.wait_for_workers(1, timeout=_FIRST_WORKER_SECONDS)
        except TimeoutError:
            self.close()
            raise input_error(
                f"the cluster at {address} has no workers", None, "Start some with `dask worker`."
            ) from None
        super().__init__(shipment, max(1, sum(self._client.nthreads().values())))

    def close(self) -> None:
        """Disconnect from the scheduler."""
        self._client.close()

    def _finish(self, tasks: list[Task]) -> Generator[tuple[int, bytes | Lost], None, None]:
        from distributed import KilledWorker, as_completed

        running = {
            self._client.submit(work, *task, pure=False, priority=-n): n for n, task in enumerate(tasks)
        }
        try:
            for future in as_completed(list(running), loop=self._client.loop):
                try:
                    result = future.result()
                except KilledWorker:
                    result = Lost()
                yield running.pop(future), result
                future.release()
        finally:
            self._client.cancel(list(running))
