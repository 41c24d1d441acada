"""A real QUIC server and client on port 443, to run in the lab's namespaces."""

import asyncio
import ssl
import sys
import tempfile
from pathlib import Path

import trustme
from aioquic.asyncio import connect, serve
from aioquic.quic.configuration import QuicConfiguration


async def run_server(*addresses):
    configuration = QuicConfiguration(is_client=False, alpn_protocols=["h3"])
    certificate = trustme.CA().issue_cert("lab.example")
    with tempfile.TemporaryDirectory() as folder:
        chain, key = Path(folder, "chain.pem"), Path(folder, "key.pem")
        certificate.cert_chain_pems[0].write_to_path(chain)
        certificate.private_key_pem.write_to_path(key)
        configuration.load_cert_chain(chain, key)
    for address in addresses:
        await serve(address, 443, configuration=configuration)
    print("ready", flush=True)
    await asyncio.Event().wait()


async def run_client(address, name):
    configuration = QuicConfiguration(
        alpn_protocols=["h3"], server_name=name, verify_mode=ssl.CERT_NONE
    )
    async with asyncio.timeout(30), connect(address, 443, configuration=configuration) as client:
        await client.ping()


if __name__ == "__main__":
    asyncio.run({"serve": run_server, "connect": run_client}[sys.argv[1]](*sys.argv[2:]))
