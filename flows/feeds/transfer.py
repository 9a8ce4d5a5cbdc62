"""HTTP requests with a hard limit on their whole duration and on their size."""

import asyncio
import threading
import zlib
from collections.abc import Mapping
from concurrent.futures import CancelledError
from dataclasses import dataclass

import httpx

from geomagd import __version__
from geomagd.errors import InputError

MAX_REDIRECTS = 5
_GZIP = b"\x1f\x8b"


@dataclass(frozen=True)
class Answer:
    status: int
    headers: httpx.Headers
    content: bytes
    whole: bool
    """False if the connection or the compressed stream ended early."""

    @property
    def refusal(self) -> str:
        return f"HTTP {self.status} {httpx.codes.get_reason_phrase(self.status)}".strip()


class Transfer:
    """A client that any number of threads can share.

    Socket time-outs start afresh with every byte, so they never stop a server that trickles. The
    requests therefore run on an event loop of their own, where a whole exchange can be cancelled.
    """

    def __init__(self, max_bytes: int) -> None:
        self._max_bytes = max_bytes
        headers = {"User-Agent": f"geomagd/{__version__}", "Accept-Encoding": "gzip"}
        self._client = httpx.AsyncClient(headers=headers, timeout=None)
        self._loop = asyncio.new_event_loop()
        self._open = True
        self._lock = threading.Lock()
        self._thread = threading.Thread(target=self._loop.run_forever, name="transfer", daemon=True)
        self._thread.start()

    def get(self, url: str, timeout: float, headers: Mapping[str, str] | None = None) -> Answer:
        """The answer, whatever its status, or an InputError that quotes only the host of the address."""
        with self._lock:
            if not self._open:
                raise InputError("shutting down")
            exchange = asyncio.wait_for(self._exchange(url, headers), timeout)
            future = asyncio.run_coroutine_threadsafe(exchange, self._loop)
        try:
            return self._unpacked(future.result())
        except TimeoutError:
            raise InputError(f"no whole answer within {timeout:.3g} s") from None
        except CancelledError:
            raise InputError("shutting down") from None
        except httpx.ConnectError as error:
            raise InputError(f"cannot connect to {error.request.url.netloc.decode()}: {error}") from None
        except (httpx.HTTPError, httpx.InvalidURL, OSError) as error:
            raise InputError(f"the request failed ({type(error).__name__})") from None

    def download(self, url: str, timeout: float) -> bytes:
        """The content of a whole answer with status 200. Any other is an InputError."""
        answer = self.get(url, timeout)
        if answer.status != 200 or not answer.whole:
            raise InputError(answer.refusal if answer.whole else "the download was cut off")
        return answer.content

    def close(self) -> None:
        """Stop at once. Requests under way fail."""
        with self._lock:
            if not self._open:
                return
            self._open = False
        asyncio.run_coroutine_threadsafe(self._shut_down(), self._loop).result()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    async def _shut_down(self) -> None:
        running = asyncio.all_tasks() - {asyncio.current_task()}
        for task in running:
            task.cancel()
        await asyncio.gather(*running, return_exceptions=True)
        await self._client.aclose()
        await self._loop.shutdown_asyncgens()

    async def _exchange(self, url: str, headers: Mapping[str, str] | None) -> Answer:
        address = httpx.URL(url)
        # httpx logs the address of each request, so the password travels apart from it.
        auth = (address.username, address.password) if address.userinfo else None
        request = self._client.build_request("GET", address.copy_with(userinfo=b""), headers=headers)
        for _ in range(MAX_REDIRECTS + 1):
            response = await self._client.send(request, stream=True, auth=auth)
            try:
                if response.next_request is None:
                    return await self._read(response)
            finally:
                await response.aclose()
            request, auth = response.next_request, None
            if request.url.scheme != "https" and request.url.host != address.host:
                raise InputError("redirected to another host without HTTPS")
        raise InputError("too many redirects")

    async def _read(self, response: httpx.Response) -> Answer:
        content, whole = bytearray(), True
        try:
            async for chunk in response.aiter_raw():
                content += chunk
                self._check_size(len(content))
        except (httpx.RemoteProtocolError, httpx.ReadError):
            whole = False
        return Answer(response.status_code, response.headers, bytes(content), whole)

    def _unpacked(self, answer: Answer) -> Answer:
        """Undo gzip, once for the transport and once for the file, without ever holding more than the cap."""
        content, whole = answer.content, answer.whole
        for _ in range(2):
            if content.startswith(_GZIP):
                stream = zlib.decompressobj(wbits=31)
                try:
                    content = stream.decompress(content, self._max_bytes + 1)
                except zlib.error:
                    raise InputError("the answer is corrupt gzip") from None
                self._check_size(len(content))
                whole &= stream.eof
        if content.startswith(_GZIP):
            raise InputError("the answer is compressed over and over")
        return Answer(answer.status, answer.headers, content, whole)

    def _check_size(self, size: int) -> None:
        if size > self._max_bytes:
            raise InputError(f"the answer is larger than the limit of {self._max_bytes} bytes")
