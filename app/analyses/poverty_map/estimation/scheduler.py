"""The connection to a Dask scheduler, and the cause of whatever goes wrong with it."""

import socket
import ssl
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from pkgutil import resolve_name
from time import monotonic, sleep
from typing import Any
from urllib.parse import urlsplit
from uuid import uuid4

from fractile.core.version import VERSION
from fractile.engine.errors import InputError
from fractile.engine.progress import Progress
from fractile.text import listed, say, say_n

CONNECTING, ANSWERING, WITHOUT_WORKERS = 10.0, 60.0, 120  # seconds to wait
_ASK_EVERY = 2.0
# Resolved by the standard library, so that a process without Fractile can still answer.
_VERSION = "fractile.core.version:VERSION"


class Scheduler:
    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address, self._run = client, address, uuid4().hex
        self._vetted: set[str] = set()

    @contextmanager
    def _talking(self) -> Iterator[None]:
        from distributed import KilledWorker
        from distributed.client import ClosedClientError

        try:
            yield
        except KilledWorker:
            raise InputError(
                say(
                    "Several workers died on the same part of the census, most likely for lack of "
                    "memory. Give each at least 1 GB for each of its threads."
                )
            ) from None
        except ImportError as error:  # on a worker that joined since we last asked
            raise InputError(
                say(
                    "A worker lacks Fractile or a library that it needs: {cause}. Install Fractile "
                    "{version} on every worker, as fractile[cluster].",
                    cause=error,
                    version=VERSION,
                )
            ) from None
        except (OSError, CancelledError, ClosedClientError):
            raise self._lost() from None
        except Exception:
            if self._client.status == "running":
                raise
            raise self._lost() from None  # a closed client fails in many ways

    def _lost(self) -> InputError:
        return InputError(
            say(
                "The connection to the scheduler at {address} was lost: it has stopped, or no "
                "longer answers. Start it and run again.",
                address=self._address,
            )
        )

    def check_installation(self) -> None:
        """The scheduler unpacks every task, so it needs Fractile as much as the workers do."""
        with self._talking():
            try:
                version = self._client.run_on_scheduler(resolve_name, _VERSION)
            except (ImportError, AttributeError):
                version = None
        if version != VERSION:
            raise InputError(
                say(
                    "The scheduler at {address} lacks Fractile {version}, which it needs to read "
                    "the tasks. Install it there, as fractile[cluster], and start it again.",
                    address=self._address,
                    version=VERSION,
                )
            )
        self.threads()

    def threads(self) -> int:
        """Of all workers. Each is asked for its Fractile when it is first seen."""
        with self._talking():
            if self._client.status != "running":
                raise self._lost()
            threads = self._client.nthreads(callback_timeout=ANSWERING)
            if new := sorted(threads.keys() - self._vetted):
                self._vet(new)
        return int(sum(threads.values()))

    def _vet(self, workers: list[str]) -> None:
        answers = self._client.run(resolve_name, _VERSION, workers=workers, on_error="return")
        self._vetted.update(answers)
        # A worker that has just died answers with an OSError, and Dask does its tasks elsewhere.
        lacking = [w for w, a in answers.items() if a != VERSION and not isinstance(a, OSError)]
        if lacking:
            raise InputError(
                say_n(
                    "{count} worker lacks Fractile {version}: {workers}. Install that version "
                    "there, as fractile[cluster], and start it again.",
                    "{count} workers lack Fractile {version}: {workers}. Install that version "
                    "there, as fractile[cluster], and start them again.",
                    len(lacking),
                    version=VERSION,
                    workers=listed(lacking, 3),
                )
            )

    def submit(self, name: str, work: Callable[..., object], *arguments: object) -> Any:
        with self._talking():
            return self._client.submit(work, *arguments, key=f"fractile-{name}-{self._run}")

    def result(self, future: Any, progress: Progress) -> Any:
        staffed = asked = monotonic()
        while not future.done():
            progress.check()
            sleep(0.02)
            if monotonic() - asked > _ASK_EVERY:
                asked = monotonic()
                staffed = asked if self.threads() else staffed
            if monotonic() - staffed > WITHOUT_WORKERS:
                raise InputError(
                    say(
                        "The scheduler has had no worker for {seconds} seconds. Start some with "
                        "'dask worker ADDRESS'.",
                        seconds=WITHOUT_WORKERS,
                    )
                )
        if future.status == "error":
            self.threads()  # names a worker that joined late without Fractile
        with self._talking():
            return future.result()


@contextmanager
def connected(address: str) -> Iterator[Scheduler]:
    """The scheduler that the user named."""
    try:
        import distributed
    except ImportError:
        raise InputError(
            say(
                "This installation has no Dask, which a scheduler needs. Install Fractile with its "
                "extra, as fractile[cluster], or leave the scheduler out."
            )
        ) from None
    if _is_mute(address):
        mute = say(
            "What listens at {address} does not answer as a Dask scheduler does. Check the port: "
            "the dashboard has another.",
            address=address,
        )
        raise _needs_tls(address) if _speaks_tls(address) else InputError(mute)
    # Made in two steps to close one that fails: collected later, it deadlocks the next.
    client: Any = distributed.Client.__new__(distributed.Client)
    try:
        try:
            client.__init__(address, timeout=CONNECTING, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise _unreachable(address, error) from None
        scheduler = Scheduler(client, address)
        scheduler.check_installation()
        yield scheduler
    finally:
        with suppress(OSError, AttributeError):
            client.close()


def _unreachable(address: str, error: Exception) -> InputError:
    cause = str(error).partition("\n")[0].rstrip(".")
    secure = address.startswith("tls://")
    if secure and (not isinstance(error, OSError) or _speaks_tls(address)):
        return InputError(
            say(
                "No TLS connection can be made to the scheduler at {address}: {cause}. Name your "
                "certificate, its key and the authority's file in Dask's configuration, under "
                "distributed.comm.tls.",
                address=address,
                cause=cause,
            )
        )
    if not secure and _encryption_required():
        return _needs_tls(address)
    return InputError(
        say(
            "The scheduler at {address} cannot be reached: {cause}. Check that 'dask scheduler' is "
            "running there, and give its address as tcp://HOST:PORT.",
            address=address,
            cause=cause,
        )
    )


def _needs_tls(address: str) -> InputError:
    return InputError(
        say(
            "A connection to the scheduler at {address} needs TLS. Give its address as "
            "tls://HOST:PORT, and name your certificate, its key and the authority's file in "
            "Dask's configuration, under distributed.comm.tls.",
            address=address,
        )
    )


def _encryption_required() -> bool:
    from dask import config

    return bool(config.get("distributed.comm.require-encryption", False))


def _socket(address: str) -> socket.socket:
    place = urlsplit(address if "://" in address else f"tcp://{address}")
    if not place.hostname or not place.port:
        raise ValueError(address)
    return socket.create_connection((place.hostname, place.port), CONNECTING)


def _is_mute(address: str) -> bool:
    """Dask greets first, and its client waits for that without end. A TLS server stays silent."""
    if "://" in address and not address.startswith("tcp://"):
        return False
    with suppress(OSError, ValueError), _socket(address) as plain:
        with suppress(OSError):
            return not plain.recv(2**16)
        return True
    return False


def _speaks_tls(address: str) -> bool:
    """Whether the named port answers a TLS greeting. Nothing else is sent."""
    try:
        with _socket(address) as plain:
            host = plain.getpeername()[0]
            ssl.create_default_context().wrap_socket(plain, server_hostname=host).close()
    except ssl.SSLError as error:  # a refused certificate, or an alert, is an answer in TLS
        return isinstance(error, ssl.SSLCertVerificationError) or "ALERT" in str(error.reason)
    except (OSError, ValueError):
        return False
    return True
