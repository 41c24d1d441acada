"""The two ends of the traffic in `benchmarks.modes`. Nothing decrypts it, so only the hello is TLS.

A connection is a ClientHello, 4 kB in answer, a request for some bytes, and those bytes.
"""

import argparse
import socket
import time

from tests.observe.rig import Server, client_hello, read_exactly, read_head

ANSWER_BYTES = 4000
SMALL_BYTES = 10_000
_BLOCK = bytes(1 << 20)


def serve(sock):
    sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    read_exactly(sock, int.from_bytes(read_exactly(sock, 5)[3:]))
    sock.sendall(_BLOCK[:ANSWER_BYTES])
    left = int.from_bytes(read_exactly(sock, 8))
    while left:
        left -= sock.send(memoryview(_BLOCK)[:left])


def fetch(options, hello, size):
    first_hop = (options.proxy, 8080) if options.proxy else (options.server, 443)
    with socket.create_connection(first_hop, timeout=60) as sock:
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if options.proxy:
            sock.sendall(f"CONNECT {options.server}:443 HTTP/1.1\r\n\r\n".encode())
            assert read_head(sock).startswith(b"HTTP/1.1 200")
        sock.sendall(hello)
        read_exactly(sock, ANSWER_BYTES)
        sock.sendall(size.to_bytes(8))
        while count := sock.recv_into(options.buffer):
            size -= count
        assert size == 0


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--serve", type=int, metavar="PORT")
    parser.add_argument("--server")
    parser.add_argument("--proxy")
    parser.add_argument("--connections", type=int, default=1)
    parser.add_argument("--size", type=int, default=SMALL_BYTES)
    options = parser.parse_args(namespace=argparse.Namespace(buffer=bytearray(_BLOCK)))
    if options.serve:
        server = Server(serve, ("", options.serve))
        print("ready", flush=True)
        server.serve_forever()
    hellos = [client_hello(f"www.site-{number}.example") for number in range(options.connections)]
    started = time.perf_counter()
    for hello in hellos:
        fetch(options, hello, options.size)
    print(time.perf_counter() - started)


if __name__ == "__main__":
    main()
