"""A bare ZeroMQ echo: one ROUTER, and a DEALER in each of several processes, in lockstep over loopback."""

import multiprocessing
import time

import zmq

_PAYLOAD = bytes(200)
_PATIENCE_MS = 30_000


def _echo(endpoint: str) -> None:
    with zmq.Context() as context, context.socket(zmq.DEALER) as socket:
        socket.setsockopt(zmq.RCVTIMEO, _PATIENCE_MS)
        socket.connect(endpoint)
        socket.send(b"hello")
        while message := socket.recv():
            socket.send(message)


def rate(processes: int, rounds: int) -> float:
    """Round trips a second, summed over the processes."""
    with zmq.Context() as context, context.socket(zmq.ROUTER) as socket:
        socket.setsockopt(zmq.RCVTIMEO, _PATIENCE_MS)
        endpoint = f"tcp://127.0.0.1:{socket.bind_to_random_port('tcp://127.0.0.1')}"
        workers = [
            multiprocessing.get_context("spawn").Process(target=_echo, args=(endpoint,)) for _ in range(processes)
        ]
        for worker in workers:
            worker.start()
        peers = [socket.recv_multipart()[0] for _ in workers]
        more, began = int(zmq.SNDMORE), time.perf_counter()
        for _ in range(rounds):
            for peer in peers:
                socket.send(peer, more)
                socket.send(_PAYLOAD)
            for _ in peers:
                socket.recv()
                socket.recv()
        seconds = time.perf_counter() - began
        for peer in peers:
            socket.send_multipart([peer, b""])
        for worker in workers:
            worker.join()
    return processes * rounds / seconds
